"""The `[board]` table of the controller's settings."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from breathwatch._settings import Settings


def _host(text: str) -> str:
    host = text.strip().lower().removesuffix(".")
    if not re.fullmatch(r"[a-z0-9_.-]+|\[?[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*\]?", host):
        raise ValueError(f"{text!r} is not a host: write a name or IP address, with no port")
    return host.strip("[]")


class BoardSettings(Settings):
    users_file: Path | None = None
    hosts: tuple[Annotated[str, AfterValidator(_host)], ...] = ()
    idle_hours: float = Field(default=12, gt=0, le=24 * 365)

    @field_validator("users_file")
    @classmethod
    def _beside_settings(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        return path and Path((info.context or {}).get("folder", ""), path.expanduser())

    @model_validator(mode="after")
    def _others_sign_in(self) -> Self:
        if self.hosts and self.users_file is None:
            raise ValueError("hosts needs users_file: from another machine, people must sign in")
        return self
