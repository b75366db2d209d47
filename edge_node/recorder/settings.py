"""The `[recording]` settings."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class RecordingSettings(BaseModel):
    """Nothing is recorded unless `directory` is set."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    directory: Path | None = None
    keep: Literal["pauses", "everything"] = "pauses"
    max_megabytes: float = Field(default=1000, ge=1)
    pause_s: float = Field(default=15, ge=1, le=600)
    before_s: float = Field(default=180, ge=0, le=1800)
    after_s: float = Field(default=60, ge=0, le=1800)
