"""The files in deploy/, each checked by the program that will read it."""

import json
import re
import runpy
import shutil
from importlib.metadata import distribution

import pytest
import yaml

from edge_node.sources.ports import XETHRU_USB_ID
from scripts import generate_dashboards
from tests.support import CONTROLLER, NODE, ROOT, require_program, run

DEPLOY = ROOT / "deploy"
ROUTING = DEPLOY / "alertmanager/alertmanager.yml"
CONTAINERS = DEPLOY / "containers"


def check(program, *arguments, **options):
    done = run(require_program(program), *arguments, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def load(path):
    return yaml.safe_load(path.read_text())


def alert_rules():
    groups = load(DEPLOY / "prometheus/rules.yml")["groups"]
    return [rule for group in groups for rule in group["rules"]]


def test_the_install_script_passes_shellcheck():
    check("shellcheck", DEPLOY / "install.sh")


@pytest.mark.parametrize("role", ["node", "controller"])
def test_a_unit_is_valid_and_confined(tmp_path, role):
    unit = tmp_path / f"breathwatch-{role}.service"
    text = (DEPLOY / "systemd" / unit.name).read_text()
    # verify insists that the program exists.
    program = {"node": NODE, "controller": CONTROLLER}[role]
    unit.write_text(text.replace(f"/opt/breathwatch/{role}/bin/breathwatch-{role}", program))
    assert unit.name not in check("systemd-analyze", "verify", unit)
    check("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


@pytest.mark.parametrize("name", ["prometheus", "prometheus-alertmanager"])
def test_a_drop_in_fits_debians_unit(tmp_path, name):
    require_program(name)
    unit = shutil.copy(f"/lib/systemd/system/{name}.service", tmp_path)
    (tmp_path / f"{name}.service.d").mkdir()
    shutil.copy(DEPLOY / f"systemd/{name}.conf", tmp_path / f"{name}.service.d")
    assert name not in check("systemd-analyze", "verify", "--man=no", unit)


def test_the_udev_rule_names_the_sensors_that_the_drivers_know():
    # Importing it would import the whole flashing tool, which needs further packages.
    source = "acconeer/exptool/flash/_stm32uart/_meta.py"
    facts = runpy.run_path(distribution("acconeer-exptool").locate_file(source))
    bridge = (facts["ACCONEER_XM_CP2105_MODULE_VID"], facts["ACCONEER_XM_CP2105_MODULE_PID"])
    rules = (DEPLOY / "udev/70-breathwatch.rules").read_text()
    ids = re.findall(r'idVendor}=="([0-9a-f]{4})", ATTRS{idProduct}=="([0-9a-f]{4})"', rules)
    assert [tuple(int(each, 16) for each in pair) for pair in ids] == [XETHRU_USB_ID, bridge]
    assert set(re.findall(r'GOTO="(\w+)"', rules)) == set(re.findall(r'LABEL="(\w+)"', rules))


def test_every_alert_rule_is_valid_and_fires_in_a_unit_test():
    check("promtool", "check", "rules", "--lint-fatal", DEPLOY / "prometheus/rules.yml")
    check("promtool", "test", "rules", DEPLOY / "prometheus/rules.test.yml")
    cases = load(DEPLOY / "prometheus/rules.test.yml")["tests"]
    fired = {
        each["alertname"]
        for case in cases
        for each in case["alert_rule_test"]
        if each["exp_alerts"]
    }
    assert fired == {rule["alert"] for rule in alert_rules()}


def test_the_metrics_page_lists_every_alert_with_its_priority():
    section = (ROOT / "docs/metrics.md").read_text().split("## Alerts")[1]
    assert dict(re.findall(r"^\| `(\w+)` \| (\w+) \|", section, re.MULTILINE)) == {
        rule["alert"]: rule["labels"].get("priority", "none") for rule in alert_rules()
    }


@pytest.mark.parametrize(
    ("labels", "receivers"),
    [
        ("alertname=no_breathing priority=high tier=0", "staff"),
        ("alertname=no_breathing priority=high tier=1", "in-charge,staff"),
        ("alertname=low_breathing_rate priority=medium tier=2", "in-charge,staff"),
        ("alertname=heart_rate priority=low tier=1", "staff"),
        ("alertname=controller_down priority=high", "staff"),
        ("alertname=certificate_expiring priority=maintenance", "technician"),
        ("alertname=breathwatch_heartbeat", "controller-heartbeat"),
        ("alertname=prometheus_heartbeat", "prometheus-heartbeat"),
        ("alertname=unheard_of", "staff"),
    ],
)
def test_routing(labels, receivers):
    found = check("amtool", "config", "routes", "test", f"--config.file={ROUTING}", *labels.split())
    assert found.splitlines()[0] == receivers


def test_no_alarm_waits_for_a_group():
    check("amtool", "check-config", ROUTING)
    top = load(ROUTING)["route"]
    routes = [top | each for each in top["routes"]]
    for route in [top, *(each for each in routes if each["receiver"] in ("staff", "in-charge"))]:
        timing = (route["group_by"], route["group_wait"], route["group_interval"])
        assert timing == (["..."], "0s", "1s")


def test_the_dashboards_are_current():
    found = {path: path.read_text() for path in generate_dashboards.FOLDER.iterdir()}
    assert found == generate_dashboards.files(), "run python -m scripts.generate_dashboards"


def test_panels_use_the_provisioned_source_and_instant_queries_for_current_values():
    (source,) = load(DEPLOY / "grafana/provisioning/datasources/breathwatch.yml")["datasources"]
    for text in generate_dashboards.files().values():
        for panel in json.loads(text)["panels"]:
            for target in panel["targets"]:
                assert target["datasource"]["uid"] == source["uid"]
                assert target["instant"] == (panel["type"] not in ("timeseries", "state-timeline"))
                assert target["instant"] != target["range"]


def test_the_compose_stack_is_whole_and_published_on_loopback_only():
    stack = load(CONTAINERS / "compose.yaml")
    for service in stack["services"].values():
        if build := service.get("build"):
            assert (CONTAINERS / build["context"] / build["dockerfile"]).is_file()
        for volume in service.get("volumes", []):
            source = volume.split(":")[0]
            assert source in stack["volumes"] or (CONTAINERS / source).exists()
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    for name in ("controller.toml", "prometheus.yml"):
        hosts = re.findall(r'["/]([a-z][\w-]+):\d+', (CONTAINERS / name).read_text())
        assert hosts
        assert set(hosts) <= set(stack["services"])


def test_the_programs_accept_the_compose_stacks_settings(tmp_path):
    settings = tmp_path / "controller.toml"
    text = (CONTAINERS / settings.name).read_text()
    settings.write_text(text.replace("/var/lib/breathwatch-controller", str(tmp_path)))
    shutil.copy(DEPLOY / "settings/users.toml", tmp_path)
    check(CONTROLLER, "check-config", settings)
    check("amtool", "check-config", CONTAINERS / "alertmanager.yml")
    shutil.copy(DEPLOY / "prometheus/rules.yml", tmp_path)
    check("promtool", "check", "config", shutil.copy(CONTAINERS / "prometheus.yml", tmp_path))
