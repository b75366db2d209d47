"""Gauges in Prometheus's text form. prometheus_client takes most of a second for a large ward."""

import functools
import math
from collections.abc import Iterable

_NOT_FINITE = {"inf": "+Inf", "-inf": "-Inf", "nan": "NaN"}


@functools.lru_cache(maxsize=32_768)
def _escaped(text: str) -> str:
    return text.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")


class TextGauge:
    def __init__(self, name: str, about: str, *labels: str) -> None:
        name = f"breathwatch_{name}"
        self._lines = [f"# HELP {name} {about}\n# TYPE {name} gauge\n"]
        pairs = ",".join(f'{label}="%s"' for label in labels)
        self._template = f"{name}{{{pairs}}} %s\n"

    def add(self, labels: Iterable[str], value: float) -> None:
        number = float(value) if math.isfinite(value) else _NOT_FINITE[str(value)]
        self._lines.append(self._template % (*map(_escaped, labels), number))

    def text(self) -> str:
        return "".join(self._lines)
