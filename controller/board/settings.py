"""The `[board]` table of the controller's settings."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from breathwatch._settings import PathSetting, Settings


def _host(text: str) -> str:
    host = text.strip().lower().removesuffix(".")
    if not re.fullmatch(r"[a-z0-9_.-]+|\[?[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*\]?", host):
        raise ValueError(f"{text!r} is not a host: write a name or IP address, with no port")
    return host.strip("[]")


class BoardSettings(Settings):
    users_file: PathSetting | None = None
    hosts: tuple[Annotated[str, AfterValidator(_host)], ...] = ()
    idle_hours: float = Field(default=12, gt=0, le=24 * 365)

    @model_validator(mode="after")
    def _others_sign_in(self) -> Self:
        if self.hosts and self.users_file is None:
            raise ValueError("hosts needs users_file: from another machine, people must sign in")
        return self
