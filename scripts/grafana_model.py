"""The few parts of Grafana's dashboard JSON that our dashboards use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from string import ascii_uppercase
from typing import Any

Json = dict[str, Any]
# What to show for a value: its text and its colour.
Words = Mapping[int, tuple[str, str]]

_DATASOURCE = {"type": "prometheus", "uid": "breathwatch"}
_GRID_WIDTH = 24
_ROOM_LINK = {
    "title": "Open this room",
    "url": "/d/breathwatch-room?var-room=${__value.raw:percentencode}",
}


@dataclass(frozen=True)
class Value:
    """A query, and how to show its result."""

    title: str
    query: str
    unit: str = "none"
    decimals: int = 0
    words: Words = field(default_factory=dict)
    red_from: float | None = None
    red_below: float | None = None

    def display(self) -> Json:
        """Absence has the text's own colour: Grafana would paint it in the first step's."""
        steps: list[Json] = [{"color": "text" if self.red_below is None else "red", "value": None}]
        if self.red_below is not None:
            steps.append({"color": "text", "value": self.red_below})
        if self.red_from is not None:
            steps.append({"color": "red", "value": self.red_from})
        words = {str(n): {"text": text, "color": hue} for n, (text, hue) in self.words.items()}
        absent = {"match": "null+nan", "result": {"text": "unknown", "color": "text"}}
        return {
            "unit": self.unit,
            "decimals": self.decimals,
            "noValue": "unknown",
            "thresholds": {"mode": "absolute", "steps": steps},
            "mappings": [
                {"type": "value", "options": words},
                {"type": "special", "options": absent},
            ],
        }


def _panel(kind: str, title: str, queries: Sequence[str], height: int, **target: object) -> Json:
    is_current = kind in ("stat", "table", "bargauge")
    shared = {"datasource": _DATASOURCE, "instant": is_current, "range": not is_current, **target}
    return {
        "type": kind,
        "title": title,
        "datasource": _DATASOURCE,
        "gridPos": {"h": height},
        "targets": [
            {"refId": ascii_uppercase[n], "expr": query, **shared}
            for n, query in enumerate(queries)
        ],
    }


def stat(value: Value, label: str = "") -> Json:
    """A current value, or the `label` of its series."""
    legend = {"legendFormat": f"{{{{{label}}}}}"} if label else {}
    return _panel("stat", value.title, [value.query], 4, **legend) | {
        "fieldConfig": {"defaults": value.display(), "overrides": []},
        "options": {
            "reduceOptions": {"calcs": ["last"]},
            "graphMode": "none",
            "textMode": "name" if label else "value",
        },
    }


def bars(value: Value, legend: str) -> Json:
    return _panel("bargauge", value.title, [value.query], 8, legendFormat=legend) | {
        "fieldConfig": {"defaults": value.display() | {"min": 0}, "overrides": []},
        "options": {
            "reduceOptions": {"calcs": ["last"]},
            "orientation": "horizontal",
            "displayMode": "basic",
        },
    }


def graph(value: Value, legend: str) -> Json:
    """A gap in the data stays a gap in the line."""
    defaults = {"unit": value.unit, "custom": {"spanNulls": False, "showPoints": "auto"}}
    return _panel("timeseries", value.title, [value.query], 8, legendFormat=legend) | {
        "fieldConfig": {"defaults": defaults, "overrides": []},
    }


def timeline(value: Value, legend: str) -> Json:
    # With a colour by thresholds, Grafana would name the states by threshold, not by our words.
    color = {"mode": "fixed", "fixedColor": "transparent"}
    defaults = {"color": color, "mappings": value.display()["mappings"][:1]}
    return _panel("state-timeline", value.title, [value.query], 8, legendFormat=legend) | {
        "fieldConfig": {"defaults": defaults, "overrides": []},
        "options": {"mergeValues": True, "showValue": "auto", "legend": {"showLegend": False}},
    }


def table(title: str, *columns: Value, height: int = 8, empty: str = "No data") -> Json:
    """Current values, joined on the labels that their queries share."""
    overrides = [_override("room", {"links": [_ROOM_LINK]})]
    for letter, column in zip(ascii_uppercase, columns, strict=False):
        shown = {"displayName": column.title, "custom.cellOptions": {"type": "color-text"}}
        name = f"Value #{letter}" if len(columns) > 1 else "Value"
        overrides.append(_override(name, column.display() | shown))
    return _panel("table", title, [each.query for each in columns], height, format="table") | {
        "fieldConfig": {"defaults": {"noValue": empty}, "overrides": overrides},
        "transformations": [
            {"id": "filterFieldsByName", "options": {"exclude": {"names": ["Time"]}}},
            {"id": "merge", "options": {}},
        ],
    }


def _override(name: str, properties: Json) -> Json:
    return {
        "matcher": {"id": "byName", "options": name},
        "properties": [{"id": key, "value": value} for key, value in properties.items()],
    }


def variable(name: str, series: str, label: str, *, many: bool = False) -> Json:
    choice = {"allValue": ".*", "current": {"text": "All", "value": "$__all"}} if many else {}
    return {
        "type": "query",
        "name": name,
        "label": name.capitalize(),
        "datasource": _DATASOURCE,
        "query": f"label_values({series}, {label})",
        "refresh": 2,  # with the time range
        "sort": 7,  # cell-2 before cell-10
        "multi": many,
        "includeAll": many,
        **choice,
    }


def dashboard(
    name: str, title: str, since: str, variables: Sequence[Json], *rows: Sequence[Json]
) -> Json:
    """The panels of a row share its width equally."""
    panels: list[Json] = []
    top = 0
    for row in rows:
        width = _GRID_WIDTH // len(row)
        for column, panel in enumerate(row):
            place = panel["gridPos"] | {"x": column * width, "y": top, "w": width}
            panels.append(panel | {"id": len(panels) + 1, "gridPos": place})
        top += max(panel["gridPos"]["h"] for panel in row)
    return {
        "uid": f"breathwatch-{name}",
        "title": title,
        "description": "For review and upkeep. It makes no sound: staff use the ward board.",
        "tags": ["breathwatch"],
        "schemaVersion": 39,
        "editable": False,
        "graphTooltip": 1,
        "refresh": "5s",
        "time": {"from": f"now-{since}", "to": "now"},
        "links": [{"type": "dashboards", "title": "breathwatch", "tags": ["breathwatch"]}],
        "templating": {"list": list(variables)},
        "panels": panels,
    }
