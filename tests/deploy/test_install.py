"""install.sh, run for real below a trial folder."""

import os
import zipfile

import pytest

from tests.deploy.laptop import prepare_wing
from tests.support import CONTROLLER, NODE, ROOT, assert_one_line_error, require_program, run

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="the install script needs root")


@pytest.fixture(scope="module")
def laptop(tmp_path_factory):
    require_program("systemd-sysusers")
    folder = tmp_path_factory.mktemp("laptop")
    prepare_wing(folder)
    return folder


@pytest.fixture
def root(tmp_path):
    return tmp_path / "trial root"


@pytest.fixture
def install(laptop, root):
    def run_script(*arguments, ok=True):
        done = run(ROOT / "deploy/install.sh", "--root", root, *arguments, cwd=laptop)
        assert (done.returncode == 0) == ok, done.stdout + done.stderr
        return done

    return run_script


def wheel(folder, version):
    """It needs no package index, as its commands hand over to the ones under test."""
    path, info = folder / f"breathwatch-{version}-py3-none-any.whl", f"breathwatch-{version}"
    with zipfile.ZipFile(path, "w") as archive:
        for program in (NODE, CONTROLLER):
            script = zipfile.ZipInfo(f"{info}.data/scripts/{os.path.basename(program)}")
            script.external_attr = 0o100755 << 16
            archive.writestr(script, f'#!/bin/sh\nexec "{program}" "$@"\n')
        metadata = f"Metadata-Version: 2.1\nName: breathwatch\nVersion: {version}\n"
        archive.writestr(f"{info}.dist-info/METADATA", metadata)
        archive.writestr(f"{info}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        archive.writestr(f"{info}.dist-info/RECORD", "")
    return path


def snapshot(root):
    return {
        path: (path.stat().st_mtime_ns, path.stat().st_mode, path.stat().st_gid)
        for path in root.rglob("*")
        if path.is_file()
    }


def assert_private_to(group, root, folder):
    groups = [line.split(":") for line in (root / "etc/group").read_text().splitlines()]
    (gid,) = [int(each[2]) for each in groups if each[0] == group]
    for path in (folder, *folder.rglob("*")):
        found = path.stat()
        mode = 0o750 if path.is_dir() else 0o640
        assert (found.st_uid, found.st_gid, found.st_mode & 0o777) == (0, gid, mode), path


def test_a_node_is_installed_twice_renewed_and_upgraded(install, laptop, root, tmp_path):
    arguments = ("node", "--tls", "issued/cell-1", "--wheel", wheel(tmp_path, "1"))
    assert "systemctl restart breathwatch-node" in install(*arguments).stdout
    assert_private_to("breathwatch", root, root / "etc/breathwatch")
    assert (root / "etc/udev/rules.d/70-breathwatch.rules").is_file()
    assert (root / "usr/local/bin/breathwatch-node").is_file()
    settings = root / "etc/breathwatch/node.toml"
    settings.write_text(edited := settings.read_text().replace('"adult"', '"infant"'))

    before = snapshot(root)
    assert "restart" not in install(*arguments).stdout
    assert snapshot(root) == before

    run(CONTROLLER, "certs", "renew", "issued/cell-1", "--authority", "authority", cwd=laptop)
    output = install(*arguments).stdout
    assert "node-tls/tls.crt" in output
    assert "restart" not in output

    first = (root / "opt/breathwatch/node").resolve()
    (tmp_path / "breathwatch-3-py3-none-any.whl").write_text("cut short")
    install("node", "--wheel", tmp_path / "breathwatch-3-py3-none-any.whl", ok=False)
    assert (root / "opt/breathwatch/node").resolve() == first

    upgrade = install("node", "--wheel", wheel(tmp_path, "2"))
    assert "systemctl restart breathwatch-node" in upgrade.stdout
    second = (root / "opt/breathwatch/node").resolve()
    assert sorted(first.parent.iterdir()) == sorted([first, second])
    assert settings.read_text() == edited


def test_a_controller_reloads_new_rooms_and_refuses_bad_ones(install, laptop, root, tmp_path):
    arguments = ("controller", "--wheel", wheel(tmp_path, "1"), "--rooms")
    install(*arguments, "rooms.csv", "--tls", "issued/a-wing")
    assert_private_to("breathwatch", root, root / "etc/breathwatch")
    assert not (root / "etc/systemd/journald.conf.d").exists()

    rooms, before = tmp_path / "new rooms.csv", snapshot(root)
    rooms.write_text((laptop / "rooms.csv").read_text() + "cell-3,cell-3.example,A,sofa\n")
    assert_one_line_error(install(*arguments, rooms, ok=False), "rooms.csv", "line 4")
    assert snapshot(root) == before

    rooms.write_text(rooms.read_text().replace("sofa", "cell"))
    output = install(*arguments, rooms).stdout
    assert "systemctl reload breathwatch-controller" in output
    assert "restart" not in output
    assert (root / "etc/breathwatch/rooms.csv").read_text() == rooms.read_text()


def test_monitoring_is_installed_twice_and_never_takes_the_authoritys_key(install, root, tmp_path):
    require_program("promtool")
    require_program("amtool")
    assert "nobody is paged" in install("monitoring", "--tls", "authority").stderr
    assert_private_to("prometheus", root, root / "etc/prometheus/breathwatch")
    assert not list(root.rglob("*.key"))

    before = snapshot(root)
    assert "restart" not in install("monitoring").stdout
    (tmp_path / "bad.yml").write_text("route: {receiver: nobody}\n")
    install("monitoring", "--config", tmp_path / "bad.yml", ok=False)
    assert snapshot(root) == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "name what to install"),
        ("node controller", "one part at a time"),
        ("node --tsl x", "unknown argument --tsl"),
        ("node --tls", "--tls needs a value"),
        ("node", "needs --tls"),
        ("node --tls nowhere", "nowhere is not a folder"),
        ("node --tls authority", "authority/tls.crt is missing"),
        ("node --rooms rooms.csv", "only a controller"),
        ("controller --tls issued/a-wing", "needs --rooms"),
        ("monitoring", "needs --tls"),
    ],
)
def test_wrong_use_is_one_line_and_installs_nothing(install, root, arguments, cause):
    assert_one_line_error(install(*arguments.split(), ok=False), cause)
    assert not snapshot(root)
