"""The `[camera]` settings."""

import re
from pathlib import Path

from pydantic import Field, ValidationInfo, field_validator

from breathwatch._settings import Settings, beside_settings

V4L2, REALSENSE = "v4l2", "realsense"


class CameraSettings(Settings):
    """There is no camera unless `source` is set."""

    source: str | None = None  # v4l2:DEVICE, realsense:[SERIAL], or a file
    offset_s: float = Field(default=0, ge=-86400, le=86400)  # a file's start in the radar's time

    @field_validator("source")
    @classmethod
    def _locate(cls, text: str | None, info: ValidationInfo) -> str | None:
        if not (text := (text or "").strip()):
            return None
        scheme, colon, rest = text.partition(":")
        if scheme.lower() == REALSENSE:
            return f"{REALSENSE}:{rest.strip()}"
        if text.startswith(("/dev/video", "/dev/v4l/")):
            return f"{V4L2}:{text}"
        if scheme.lower() == V4L2 and colon:
            device = rest.strip()
            device = f"/dev/video{device}" if device.isdecimal() else device
            if not device.startswith("/"):
                raise ValueError("name the device, as in v4l2:/dev/video0")
            return f"{V4L2}:{device}"
        if re.match(r"\w+://", text):
            raise ValueError("must be v4l2:DEVICE, realsense:[SERIAL] or a file, not an address")
        return str(beside_settings(Path(text), info))

    @property
    def is_live(self) -> bool:
        return (self.source or "").startswith((f"{V4L2}:", f"{REALSENSE}:"))
