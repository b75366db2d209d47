"""Rate estimators behind one interface, one a module."""

from importlib import import_module
from typing import TYPE_CHECKING

from breathwatch.errors import BreathwatchError
from edge_node.subject import Subject

if TYPE_CHECKING:
    from edge_node.methods.base import Estimator

METHOD_NAMES = ("auto", "glrt", "fft", "emd", "cepstrum", "cfar", "pisarenko", "peaks", "subband")


def create_estimator(name: str, subject: Subject) -> "Estimator":
    """A fresh estimator. Method `foo` is class `FooEstimator` in module `foo`, imported now."""
    if name not in METHOD_NAMES:
        raise BreathwatchError(
            f"there is no method {name!r}: choose from {', '.join(METHOD_NAMES)}"
        )
    module = import_module(f"{__name__}.{name}")
    estimator: Estimator = getattr(module, f"{name.capitalize()}Estimator")(subject)
    return estimator
