"""Settings files: TOML in, a checked model out, and any mistake on one line."""

import difflib
import os
import re
import tomllib
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from breathwatch._text import read_text
from breathwatch.connection import Address
from breathwatch.errors import BreathwatchError

SETTINGS_VERSION = 1
MAX_SETTINGS_BYTES = 4 * 1024 * 1024

_Model = TypeVar("_Model", bound=BaseModel)
_Location = Sequence[str | int]
_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_SECRET = re.compile("secret|password|token|url")
_DOTTED_KEY = rf"{_KEY}(?:\s*\.\s*{_KEY})*"


class Settings(BaseModel):
    """The base of every table of settings. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: object, info: ValidationInfo) -> object:
        kind = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and kind in (int, float, int | None, float | None):
            raise ValueError(f"must be a number, not {str(value).lower()}")
        return value


class MistakeAt(ValueError):
    """For a check of several settings at once, to say which one's line should be named."""

    def __init__(self, cause: str, *location: str | int) -> None:
        super().__init__(cause)
        self.location = location


def _to_address(value: object) -> Address:
    try:
        return value if isinstance(value, Address) else Address.parse(str(value))
    except BreathwatchError as error:
        raise ValueError(str(error)) from None


def beside_settings(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character")
    return Path((info.context or {}).get("folder", ""), os.path.expanduser(path))


AddressSetting = Annotated[Address, PlainValidator(_to_address)]
# A relative path is taken from the folder of the settings file.
PathSetting = Annotated[Path, AfterValidator(beside_settings)]


def load_settings(path: Path, model: type[_Model]) -> _Model:
    """Read a TOML file. Its optional `version` key is checked here and hidden from the model.

    Validators find the file's folder as `info.context["folder"]`, to resolve relative paths.
    """
    text = read_text(path, MAX_SETTINGS_BYTES)
    try:
        values = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BreathwatchError(_describe_syntax_error(path, text, error)) from None
    version = values.pop("version", SETTINGS_VERSION)
    if version not in (SETTINGS_VERSION, str(SETTINGS_VERSION)):
        raise BreathwatchError(
            f"{_place(path, text, ['version'])}: this release reads settings of version "
            f"{SETTINGS_VERSION}, not {version!r}; a newer file needs a newer breathwatch"
        )
    try:
        return model.model_validate(values, context={"folder": path.parent})
    except ValidationError as error:
        location, cause = _first_mistake(error, model)
        raise BreathwatchError(f"{_place(path, text, location)}: {cause}") from None


def check_settings(
    values: Mapping[str, Any],
    model: type[_Model],
    place: Callable[[Sequence[str | int]], str] = lambda _: "",
) -> _Model:
    """Check values from flags or a table. `place` may say where a mistake was written."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        location, cause = _first_mistake(error, model)
        raise BreathwatchError(": ".join(filter(None, [place(location), cause]))) from None


def _describe_syntax_error(path: Path, text: str, error: Exception) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
    if found is None:
        return f"{path}: not valid TOML: {error}"
    line = text.split("\n")[int(found[2]) - 1]
    hint = ""
    if re.search("[“”‘’„]", line):
        hint = '; use straight quotes (")'
    elif any(each.isspace() and each not in " \t" for each in line):
        hint = "; retype the line, which holds a special kind of space"
    elif re.search(r"=\s*\d+,\d", line):
        hint = "; use a decimal point, not a comma"
    elif re.search(r"=\s*[^\s\"'\[{]", line):
        hint = "; text needs quotes"
    return f"{path}, line {found[2]}: not valid TOML: {found[1]}{hint}"


def _first_mistake(error: ValidationError, model: type[BaseModel]) -> tuple[_Location, str]:
    # A misspelt key also shows up as a missing one, and the misspelling is the cause.
    mistake = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    location = [part for part in mistake["loc"] if part != "[key]"]
    name = ".".join(part for part in location if isinstance(part, str))
    if mistake["type"] == "extra_forbidden":
        known = _keys_at(model, location[:-1])
        close = difflib.get_close_matches(str(location[-1]).lower(), known, n=1)
        return location, f"unknown setting {name!r}" + "".join(
            f"; did you mean {key!r}?" for key in close
        )
    if mistake["type"] == "missing":
        return location, f"the setting {name!r} is missing"
    cause = mistake["msg"].removeprefix("Value error, ")
    if isinstance(raised := mistake.get("ctx", {}).get("error"), MistakeAt):
        return [*location, *raised.location], cause
    if mistake["type"] != "value_error":
        cause = cause[0].lower() + cause[1:]
        if isinstance(mistake["input"], str | int | float) and not _SECRET.search(name):
            cause += f", not {mistake['input']!r:.60}"
    return location, f"{name}: {cause}" if name else cause


def _keys_at(model: type[BaseModel], location: _Location) -> list[str]:
    for part in location:
        if field := model.model_fields.get(str(part)):
            model = next(_models_in(field.annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)


def _place(path: Path, text: str, location: _Location) -> str:
    """The file, and the first line whose key shares the longest start with `location`."""
    best_line, best_length = 0, 0
    for number, key in _keys_by_line(text):
        length = min(len(key), len(location))
        if length > best_length and key[:length] == list(location[:length]):
            best_line, best_length = number, length
    return f"{path}, line {best_line}" if best_line else str(path)


def _keys_by_line(text: str) -> Iterator[tuple[int, list[str | int]]]:
    """The full key that each line sets or opens, which tomllib does not keep."""
    table: list[str | int] = []
    last_index: dict[tuple[str | int, ...], int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(rf"\s*(\[\[?)\s*({_DOTTED_KEY})\s*\]", line):
            table = []
            parts = _split_key(header[2])
            for depth, part in enumerate(parts, 1):
                table.append(part)
                if header[1] == "[[" and depth == len(parts):
                    last_index[tuple(table)] = last_index.get(tuple(table), -1) + 1
                if tuple(table) in last_index:
                    table.append(last_index[tuple(table)])
            yield number, table
        elif assignment := re.match(rf"\s*({_DOTTED_KEY})\s*=", line):
            yield number, [*table, *_split_key(assignment[1])]


def _split_key(dotted: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(_KEY, dotted)]
