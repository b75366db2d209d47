"""An ONNX activity classifier, checked when it loads and again in each answer."""

import os
import stat
import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathwatch._text import printable
from breathwatch.errors import BreathwatchError
from edge_node.room.activity_features import Features

BUILT_IN = Path(__file__).with_name("activity.onnx")
CLASSES = ("still", "moving", "walking", "agitated", "non_human")
# The version changes whenever a feature keeps its name but not its meaning.
METADATA = {
    "breathwatch.format_version": "1",
    "breathwatch.features": ",".join(Features._fields),
    "breathwatch.classes": ",".join(CLASSES),
}
MAX_BYTES = 16_000_000
# Readings wait for the answer, so a slow model would delay alarms.
_DEADLINE_S = 0.5
_FATAL_ONLY = 4


class ActivityModel:
    """It keeps no state, so pipelines may share it. Every failure is a BreathwatchError."""

    def __init__(self, content: bytes, *, has_deadline: bool) -> None:
        self._has_deadline = has_deadline
        # onnxruntime's own builds report to their vendor unless this is set before the import.
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"
        try:
            import onnxruntime

            options = onnxruntime.SessionOptions()
            options.intra_op_num_threads = options.inter_op_num_threads = 1
            options.log_severity_level = _FATAL_ONLY
            self._new_run_options = onnxruntime.RunOptions
            self._session = onnxruntime.InferenceSession(
                content, options, providers=["CPUExecutionProvider"], enable_fallback=False
            )
            metadata = self._session.get_modelmeta().custom_metadata_map
            self._input_name = self._session.get_inputs()[0].name
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise BreathwatchError(f"cannot be loaded: {_brief(error)}") from None
        _require_metadata(metadata)
        # A night can pass without a call, and a fault should show at the start.
        self.probabilities(Features(occupied=1.0, infant=0.0))

    def probabilities(self, features: Features) -> NDArray[np.float64]:
        """One for each of `CLASSES`."""
        answer = self._run({self._input_name: np.array([features], np.float32)})
        if not (
            isinstance(answer, np.ndarray)
            and answer.dtype.kind == "f"
            and answer.shape == (1, len(CLASSES))
            and 0 <= answer.min() <= answer.max() <= 1.01
            and abs(answer.sum() - 1) < 0.01
        ):
            raise BreathwatchError(f"did not return {len(CLASSES)} probabilities that add up to 1")
        return np.asarray(answer[0], np.float64)

    def _run(self, feed: dict[str, NDArray[np.float32]]) -> Any:
        options = self._new_run_options()
        options.log_severity_level = _FATAL_ONLY
        deadline = threading.Timer(_DEADLINE_S, setattr, (options, "terminate", True))
        try:
            if self._has_deadline:
                deadline.start()
            answer = self._session.run(None, feed, options)[0]
        except Exception as error:
            if not options.terminate:
                raise BreathwatchError(f"failed to run: {_brief(error)}") from None
        finally:
            deadline.cancel()
        if options.terminate:
            raise BreathwatchError(f"took more than {_DEADLINE_S:g} s to answer")
        return answer


def load_model(path: Path | None) -> ActivityModel:
    """None takes the built-in one. A process loads each file once, unless it has changed."""
    path = path or BUILT_IN
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise BreathwatchError("is not a file")
        if status.st_size > MAX_BYTES:
            raise BreathwatchError(f"is larger than {MAX_BYTES / 1e6:g} MB")
        return _load(path.absolute(), status.st_mtime_ns, status.st_size)
    except OSError as error:
        raise BreathwatchError(f"cannot be read: {error.strerror}") from None


@lru_cache(maxsize=4)
def _load(path: Path, _modified_ns: int, _size: int) -> ActivityModel:
    return ActivityModel(path.read_bytes(), has_deadline=path != BUILT_IN)


def _require_metadata(found: dict[str, str]) -> None:
    for key, needed in METADATA.items():
        if key not in found:
            raise BreathwatchError(f"has no {key} in its metadata")
        if found[key] == needed:
            continue
        if "," in needed:
            raise BreathwatchError(f"lists other {key} than this release has")
        raise BreathwatchError(f"has {key} {_brief(found[key])}, and this release reads {needed}")


def _brief(cause: object) -> str:
    """One short line, without onnxruntime's error codes."""
    return printable(" ".join(str(cause).split()).split(" : ", 3)[-1])[:120].rstrip(".")
