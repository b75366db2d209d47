"""Rate estimators behind one interface, one a module."""

from importlib import import_module
from typing import TYPE_CHECKING

from breathwatch.errors import BreathwatchError
from edge_node.subject import Subject

if TYPE_CHECKING:
    from edge_node.frames import Signal
    from edge_node.methods.base import Estimator

METHOD_NAMES = ("auto", "glrt", "fft", "emd", "cepstrum", "cfar", "pisarenko", "peaks", "subband")
_ONLY_SIGNAL = {"subband": "sfcw"}


def suits(name: str, signal: "Signal") -> bool:
    return _ONLY_SIGNAL.get(name, signal) == signal


def require_suitable(name: str, signal: "Signal") -> None:
    if not suits(name, signal):
        raise BreathwatchError(
            f"the {name} method needs {_ONLY_SIGNAL[name]} frames, not {signal}: "
            "choose another --method"
        )


def create_estimator(name: str, subject: Subject) -> "Estimator":
    """A fresh estimator. Method `foo` is class `FooEstimator` in module `foo`, imported now."""
    if name not in METHOD_NAMES:
        raise BreathwatchError(
            f"there is no method {name!r}: choose from {', '.join(METHOD_NAMES)}"
        )
    module = import_module(f"{__name__}.{name}")
    estimator: Estimator = getattr(module, f"{name.capitalize()}Estimator")(subject)
    return estimator
