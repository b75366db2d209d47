"""Write the tables and the diagram of docs/alarms.md from the code that raises the alarms."""

import re
from pathlib import Path

from breathwatch.v1.alarm_pb2 import Priority
from controller.alarms.lifecycle import TRANSITIONS, State
from controller.alarms.rules import CONTROLLER_RULES, EMPTY_ROOM_PRIORITY, ROOM_RULES, Rule
from controller.alarms.thresholds import PROFILES, Thresholds
from controller.wording import word

PAGE = Path(__file__).resolve().parent.parent / "docs" / "alarms.md"


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def priority(rule: Rule) -> str:
    words = word(Priority, rule.priority) + (", latching" if rule.latching else "")
    if rule.technical and rule in ROOM_RULES:
        return f"{words}; {word(Priority, EMPTY_ROOM_PRIORITY)} if known empty"
    return words


def room_rules() -> str:
    rows = []
    for rule in ROOM_RULES:
        cell, crib = (
            "Off" if rule.name in limits.disable else rule.condition.format_map(vars(limits))
            for limits in PROFILES.values()
        )
        rows.append([f"`{rule.name}`", priority(rule), cell, "The same" if crib == cell else crib])
    return table(["Rule", "Priority", "In a cell", "In a crib"], rows)


def controller_rules() -> str:
    rows = [[f"`{rule.name}`", priority(rule), rule.condition] for rule in CONTROLLER_RULES]
    return table(["Rule", "Priority", "When"], rows)


def thresholds() -> str:
    def shown(value: float | frozenset[str]) -> str:
        return ", ".join(sorted(value)) or "none" if isinstance(value, frozenset) else f"{value:g}"

    rows = [
        [
            f"`{key}`",
            field.description or "",
            *(shown(vars(each)[key]) for each in PROFILES.values()),
        ]
        for key, field in Thresholds.model_fields.items()
    ]
    return table(["Key", "Meaning", "Cell", "Crib"], rows)


def diagram() -> str:
    def name(state: State) -> str:
        return "[*]" if state is State.ENDED else state.name.lower()

    arrows: dict[str, list[str]] = {}
    for (before, trigger), after in TRANSITIONS.items():
        arrows.setdefault(f"{name(before)} --> {name(after)}", []).append(trigger.value)
    lines = [f"    {arrow}: {', or '.join(labels)}" for arrow, labels in arrows.items()]
    return "\n".join(["```mermaid", "stateDiagram-v2", *lines, "```"])


def regenerate(page: str) -> str:
    for part in (room_rules, controller_rules, thresholds, diagram):
        start, end = f"<!-- generated: {part.__name__} -->", "<!-- end -->"
        page, count = re.subn(f"(?s){start}.*?{end}", f"{start}\n{part()}\n{end}", page)
        if count != 1:
            raise SystemExit(f"{PAGE} must hold {start} once")
    return page


if __name__ == "__main__":
    PAGE.write_text(regenerate(PAGE.read_text("utf-8")), "utf-8")
