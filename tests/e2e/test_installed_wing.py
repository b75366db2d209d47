"""The settings in deploy/, moved to loopback and run: a node, a controller, Prometheus and
Alertmanager, with the certificates that docs/install.md makes."""

import contextlib
import json
import math
import re
import shutil
import socket
import ssl
import time
import urllib.parse
from http.client import HTTPConnection
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.laptop import prepare_wing
from tests.e2e.rig import fetch, notified, wait_until_listening, web_receiver
from tests.support import CONTROLLER, NODE, ROOT, free_port, require_program, run, running, wait_for

DEPLOY = ROOT / "deploy"
DASHBOARDS = {
    path.stem: json.loads(path.read_text()) for path in DEPLOY.glob("grafana/dashboards/*.json")
}


class Wing:
    def __init__(self, folder, pager):
        self.folder, self.pager = folder, pager
        self.ports = {usual: free_port() for usual in (50051, 9101, 50050, 8080, 9090, 9093)}
        prepare_wing(folder)
        (folder / "rooms.csv").write_text(f"room,node,wing\ncell-1,{self.address(50051)},A\n")
        shutil.copytree(folder / "issued/cell-1", folder / "node-tls")
        shutil.copytree(folder / "issued/a-wing", folder / "controller-tls")
        self._copy("settings/node.toml", folder, {"acconeer:auto": "sim:demo-apnea"})
        self._copy("settings/controller.toml", folder, {"/var/lib/": ""})
        monitoring = folder / "monitoring"
        self._copy("prometheus/prometheus.yml", monitoring, {": 5s": ": 1s", ": 15s": ": 1s"})
        self._copy("prometheus/rules.yml", monitoring, {"for: 10s": "for: 2s"})
        self._copy(
            "alertmanager/alertmanager.yml", monitoring, {"https://pager.example": pager.url}
        )

    def _copy(self, name, folder, changes):
        text = (DEPLOY / name).read_text()
        text = re.sub(r"(?:\d+\.){3}\d+:(\d+)", lambda found: self.address(int(found[1])), text)
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        (folder / (DEPLOY / name).name).write_text(text)

    def address(self, usual_port):
        return f"127.0.0.1:{self.ports[usual_port]}"

    def start(self, stack):
        def launch(port, *command):
            process = stack.enter_context(running(*command, cwd=self.folder))
            wait_until_listening(self.ports[port])
            return process

        def server(port, program, *flags):
            name = program.removeprefix("prometheus-")
            flags += (f"--config.file=monitoring/{name}.yml", "--log.level=warn")
            listen = f"--web.listen-address={self.address(port)}"
            launch(port, require_program(program), listen, *flags)

        server(9093, "prometheus-alertmanager", "--storage.path=am", "--cluster.listen-address=")
        self.node = launch(50051, NODE, "run", "--config", "node.toml", "--speed", "4")
        self.controller = launch(8080, CONTROLLER, "run", "--config", "controller.toml")
        server(9090, "prometheus", "--storage.tsdb.path=tsdb", "--rules.alert.resend-delay=2s")

    def command(self, *arguments):
        where = ("--controller", self.address(50050), "--tls-dir", "issued/installer")
        return run(CONTROLLER, *arguments, *where, cwd=self.folder)

    def metrics_page(self, role):
        port = self.ports[8080 if role == "controller" else 9101]
        token = (self.folder / f"monitoring/{role}-metrics.token").read_text().strip()
        trust = ssl.create_default_context(cafile=self.folder / "monitoring/ca.crt")
        with contextlib.closing(HTTPConnection("127.0.0.1", port)) as connection:
            link = socket.create_connection(("127.0.0.1", port), 10)
            connection.sock = trust.wrap_socket(link, server_hostname=f"{role}.breathwatch.invalid")
            connection.request("GET", "/metrics", headers={"Authorization": f"Bearer {token}"})
            return connection.getresponse().read().decode()

    def query(self, expression, instant=True):
        """The series that hold a number, with variables filled in as Grafana would."""
        for name, value in {
            "$__range": "10m",
            "$__rate_interval": "4s",
            "$wing": ".*",
            "$room": "cell-1",
            "$controller": self.address(8080),
        }.items():
            expression = expression.replace(name, value)
        now_s = time.time()
        span = {} if instant else {"start": now_s - 300, "end": now_s, "step": 1}
        fields = urllib.parse.urlencode({"query": expression, **span})
        url = f"http://{self.address(9090)}/api/v1/{'query' if instant else 'query_range'}?{fields}"
        return [
            series
            for series in json.loads(fetch(url))["data"]["result"]
            if any(math.isfinite(float(n)) for _, n in series.get("values") or [series["value"]])
        ]


def targets(*dashboards):
    return [
        SimpleNamespace(title=f"{name}: {panel['title']}", **target)
        for name in dashboards
        for panel in DASHBOARDS[name]["panels"]
        for target in panel["targets"]
    ]


def wait_until_each(items, condition):
    """Each has to hold once: nobody has a breathing rate and an apnea at the same moment."""
    waiting = list(items)

    def all_held():
        waiting[:] = [each for each in waiting if not condition(each)]
        return not waiting

    try:
        wait_for(all_held, timeout_s=120)
    except AssertionError:
        pytest.fail(f"never true of {waiting}")


def documented(role):
    section = (ROOT / "docs/metrics.md").read_text().split(f"## {role.title()}\n")[1]
    rows = [line.split("|") for line in section.split("\n## ")[0].splitlines() if "| `" in line[:3]]
    return {
        f"breathwatch_{name}": set(re.findall(r"`(\w+)`", row[2]))
        for row in rows
        for name in re.findall(r"`(\w+)`", row[1])
    }


def check_the_page_lists_what_is_served(wing, role):
    expected, served = documented(role), {}

    def has_been_served(name):
        if name not in served:
            for family in text_string_to_metric_families(wing.metrics_page(role)):
                if family.name.startswith("breathwatch_") and family.samples:
                    suffix = "_total" if family.type == "counter" else ""
                    served[family.name + suffix] = set(family.samples[0].labels) - {"le"}
        return name in served

    wait_until_each(expected, has_been_served)
    assert served == expected
    done = run(require_program("promtool"), "check", "metrics", input=wing.metrics_page(role))
    assert done.returncode == 0, done.stderr


def check_every_query_returns_data(wing):
    wait_until_each(targets(*DASHBOARDS), lambda each: wing.query(each.expr, each.instant))
    for dashboard in DASHBOARDS.values():
        for variable in dashboard["templating"]["list"]:
            series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            assert wing.query(series)[0]["metric"][label]


def check_rules_use_metrics_that_exist(wing):
    rules = (DEPLOY / "prometheus/rules.yml").read_text()
    names = set(re.findall(r"\b(?:breathwatch|process|alertmanager)_\w+_\w+", rules))
    wait_until_each(names, wing.query)


def test_a_wing_is_scraped_charted_and_paged(tmp_path):
    with web_receiver() as pager, contextlib.ExitStack() as stack:
        wing = Wing(tmp_path, pager)
        wing.start(stack)
        apnea = {"rule": "no_breathing", "room": "cell-1"}
        # On a slow machine the first apnea may be over, and the next comes a minute later.
        wait_for(lambda: notified(pager, "/staff", "firing", **apnea), timeout_s=120)
        # Prometheus must see the counters before the answer, or it sees no increase.
        wait_for(lambda: wing.query("breathwatch_alarm_response_seconds_count"))
        assert wing.command("acknowledge", "cell-1", "no_breathing").returncode == 0

        check_every_query_returns_data(wing)
        check_rules_use_metrics_that_exist(wing)
        for role in ("controller", "node"):
            check_the_page_lists_what_is_served(wing, role)
        for path in ("/controller-heartbeat", "/prometheus-heartbeat"):
            wait_for(lambda path=path: notified(pager, path, "firing"))

        rates = [each.expr for each in targets("fleet", "room") if "breathing_rate" in each.expr]
        wait_for(lambda: all(map(wing.query, rates)))
        wing.node.kill()
        wait_for(lambda: wing.query("breathwatch_node_up == 0"))
        assert not any(map(wing.query, rates))

        wing.controller.kill()
        wait_for(lambda: notified(pager, "/staff", "firing", alertname="controller_down"))
        assert not wing.query("breathwatch_occupied")
