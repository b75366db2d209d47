"""Write the Grafana dashboards: python -m scripts.generate_dashboards

Two controllers may report one room, so queries about rooms keep one series for each room.
"""

import json
from pathlib import Path

from scripts.grafana_model import (
    Json,
    Value,
    bars,
    dashboard,
    graph,
    stat,
    table,
    timeline,
    variable,
)

FOLDER = Path(__file__).resolve().parent.parent / "deploy/grafana/dashboards"

_CONTROLLER = 'job="breathwatch-controller"'
_NODE = 'job="breathwatch-node"'
_WATCHED = {0: ("OFFLINE", "red"), 1: ("online", "green")}
_OCCUPIED = {0: ("empty", "text"), 1: ("occupied", "blue")}
_PAUSED = {0: ("no", "text"), 1: ("PAUSED", "orange")}
_WORKING = {0: ("FAILING", "red"), 1: ("ok", "green")}
_SOUNDING = {0: ("acknowledged", "orange"), 1: ("SOUNDING", "red")}


def _controllers_down() -> Json:
    return stat(Value("Controllers down", f"sum(1 - up{{{_CONTROLLER}}})", red_from=1))


def _open_alarms(selector: str = "") -> Json:
    def column(metric: str) -> str:
        return f"max by (room, rule, priority) (breathwatch_alarm_{metric}{selector})"

    return table(
        "Open alarms",
        Value("State", column("sounding"), words=_SOUNDING),
        Value("Open for", column("age_seconds"), "s"),
        Value("Tier", column("tier"), red_from=1),
        height=6,
        empty="None reported",
    )


def _alarm_timeline(selector: str, legend: str) -> Json:
    # The maximum over each step, or a short alarm would vanish from a long time range.
    ever = f"max_over_time(breathwatch_alarm_sounding{selector}[$__rate_interval])"
    return timeline(Value("Alarms", f"max by (room, rule) ({ever})", words=_SOUNDING), legend)


def fleet() -> Json:
    def each(metric: str, labels: str = "room") -> str:
        in_wing = 'breathwatch_room_info{wing=~"$wing"}'
        return f"max by ({labels}) (breathwatch_{metric} and on (instance, room) {in_wing})"

    alarms = f"sum by (room) ({each('alarm_active', 'room, rule')})"
    return dashboard(
        "fleet",
        "Fleet overview",
        "3h",
        [variable("wing", "breathwatch_room_info", "wing", many=True)],
        [
            _controllers_down(),
            stat(Value("Rooms with an alarm", f"sum({each('alarm_active')})", red_from=1)),
            stat(Value("Rooms offline", f"sum(1 - {each('node_up')})", red_from=1)),
            stat(Value("Rooms paused", f"sum({each('room_paused')})")),
            stat(Value("Rooms occupied", f"sum({each('occupied')})")),
            stat(Value("Rooms", f"count({each('node_up')})")),
        ],
        [_open_alarms()],
        [
            table(
                "Rooms",
                Value("Alarms", alarms, red_from=1),
                Value("Node", each("node_up"), words=_WATCHED),
                Value("Occupancy", each("occupied"), words=_OCCUPIED),
                Value("Breaths a minute", each("breathing_rate_bpm")),
                Value("Since the last breath", each("breathing_pause_seconds"), "s", red_from=20),
                Value("Paused", each("room_paused"), words=_PAUSED),
                height=14,
                empty="unknown",
            )
        ],
        [graph(Value("Breaths a minute", each("breathing_rate_bpm")), "{{room}}")],
    )


def room() -> Json:
    here = '{room="$room"}'

    def now(metric: str) -> str:
        return f"max(breathwatch_{metric}{here})"

    node = Value("Node", now("node_up"), words=_WATCHED)
    occupancy = Value("Occupancy", now("occupied"), words=_OCCUPIED)
    breathing = Value("Breaths a minute", now("breathing_rate_bpm"))
    heart = Value("Heart beats a minute", now("heart_rate_bpm"))
    activity = f"max by (activity) (breathwatch_activity{here})"
    longest = f"max(max_over_time(breathwatch_breathing_pause_seconds{here}[$__rate_interval]))"
    return dashboard(
        "room",
        "One room",
        "1h",
        [variable("room", "breathwatch_room_info", "room")],
        [stat(node), stat(occupancy), stat(Value("Paused", now("room_paused"), words=_PAUSED))],
        [
            stat(breathing),
            stat(Value("Since the last breath", now("breathing_pause_seconds"), "s", red_from=20)),
            stat(heart),
            stat(Value("Activity", activity), label="activity"),
        ],
        [_open_alarms(here)],
        [graph(breathing, "breathing"), graph(Value("Longest pause", longest, "s"), "pause")],
        [
            graph(heart, "heart"),
            graph(Value("Distance", now("range_meters"), "lengthm"), "distance"),
            graph(Value("Signal above noise", now("signal_to_noise_db"), "dB"), "signal"),
        ],
        [timeline(occupancy, "occupancy"), timeline(node, "node")],
        [
            timeline(Value("Activity", activity, words={1: ("seen", "blue")}), "{{activity}}"),
            _alarm_timeline(here, "{{rule}}"),
        ],
    )


def alarms() -> Json:
    # One controller at a time: a sum over a pair would count each alarm twice.
    here = 'instance="$controller"'

    def events(transition: str) -> str:
        series = f'breathwatch_alarm_events_total{{{here}, transition="{transition}"}}'
        return f"round(increase({series}[$__range]))"

    def answers(part: str, by: str = "") -> str:
        series = f"breathwatch_alarm_response_seconds_{part}{{{here}}}"
        return f"sum by ({by}) (increase({series}[$__range]))"

    def quantile(share: float) -> str:
        return f"histogram_quantile({share}, {answers('bucket', 'le, priority')})"

    open_s = f"5 * count_over_time(breathwatch_alarm_sounding{{{here}}}[$__range:5s])"
    return dashboard(
        "alarms",
        "Alarms and response times",
        "24h",
        [variable("controller", f"up{{{_CONTROLLER}}}", "instance")],
        [
            stat(Value("Raised", f"sum({events('raised')})")),
            stat(Value("Escalated", f"sum({events('escalated')})", red_from=1)),
            stat(Value("Missed", f"sum({events('missed')})", red_from=1)),
            stat(Value("Mean time to answer", f"{answers('sum')} / {answers('count')}", "s")),
        ],
        [_open_alarms(f"{{{here}}}")],
        [
            table(
                "Time to the first answer",
                Value("Answers", f"round({answers('count', 'priority')})"),
                Value("Half within", quantile(0.5), "s"),
                Value("Nine in ten within", quantile(0.9), "s", red_from=60),
            ),
            bars(Value("Raised, by rule", f"sum by (rule) ({events('raised')})"), "{{rule}}"),
            bars(
                Value("Time in alarm, top ten", f"topk(10, sum by (room) ({open_s}))", "s"),
                "{{room}}",
            ),
        ],
        [_alarm_timeline(f"{{{here}}}", "{{room}} {{rule}}")],
    ) | {"refresh": "1m"}


def health() -> Json:
    def per_second(counter: str) -> str:
        return f"rate({counter}[2m])"

    def by_room(query: str) -> str:
        return f"max by (room) ({query})"

    def by_receiver(metric: str) -> str:
        return f"max by (instance, receiver) (breathwatch_{metric})"

    expiry = "breathwatch_certificate_expiry_timestamp_seconds"
    own_expiry = f'{expiry}{{{_NODE}, certificate="own"}}'
    frames = Value("Frames a second", by_room("breathwatch_node_frame_rate_hz"), decimals=1)
    lost = Value(
        "Lost frames a second",
        by_room(per_second("breathwatch_node_lost_frames_total")),
        decimals=2,
    )
    load = Value(
        "Processing, of one core",
        by_room(per_second("breathwatch_node_processing_seconds_total")),
        "percentunit",
        red_from=0.7,
    )
    cpu = per_second(f"process_cpu_seconds_total{{{_CONTROLLER}}}")
    memory = f"process_resident_memory_bytes{{{_CONTROLLER}}}"
    releases = "count by (version) (breathwatch_node_build_info or breathwatch_controller_info)"
    return dashboard(
        "health",
        "System health",
        "6h",
        [],
        [
            _controllers_down(),
            stat(Value("Nodes not scraped", f"sum(1 - up{{{_NODE}}})", red_from=1)),
            stat(Value("Alertmanagers down", 'sum(1 - up{job="alertmanager"})', red_from=1)),
            stat(
                Value("Settings", "min(breathwatch_config_last_reload_successful)", words=_WORKING)
            ),
            stat(Value("Days of certificate", f"(min({expiry}) - time()) / 86400", red_below=30)),
            stat(Value("Releases", releases), label="version"),
        ],
        [
            table(
                "Nodes",
                Value("Scrape", by_room(f"up{{{_NODE}}}"), words=_WORKING),
                Value("Sensor", by_room("breathwatch_node_sensor_ok"), words=_WORKING),
                frames,
                lost,
                load,
                Value("Warnings", by_room("breathwatch_node_warnings"), red_from=1),
                Value("Up for", by_room(f"time() - process_start_time_seconds{{{_NODE}}}"), "s"),
                Value(
                    "Days of certificate", by_room(f"({own_expiry} - time()) / 86400"), red_below=30
                ),
                height=12,
                empty="unknown",
            )
        ],
        [
            table(
                "Receivers of alarms",
                Value("Delivery", by_receiver("receiver_up"), words=_WORKING),
                Value("Events waiting", by_receiver("outbox_events")),
                Value("Failures since the start", by_receiver("delivery_failures_total")),
                height=6,
            )
        ],
        [graph(each, "{{room}}") for each in (frames, lost)],
        [
            graph(load, "{{room}}"),
            graph(Value("Signal level", by_room("breathwatch_node_signal_level")), "{{room}}"),
        ],
        [
            graph(Value("Controller CPU", cpu, "percentunit"), "{{instance}}"),
            graph(Value("Controller memory", memory, "bytes"), "{{instance}}"),
        ],
    )


def files() -> dict[Path, str]:
    return {
        FOLDER / f"{make.__name__}.json": json.dumps(make(), indent=1) + "\n"
        for make in (fleet, room, alarms, health)
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
