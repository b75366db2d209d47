"""Real processes on loopback, for any test that needs them."""

import atexit
import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("BREATHWATCH_SHARED", ROOT.parent / "shared"))
NODE = str(Path(sys.executable).with_name("breathwatch-node"))
CONTROLLER = str(Path(sys.executable).with_name("breathwatch-controller"))

# Below those that the system and the benchmarks hand out, so none is taken while a server is down.
_PORTS = iter(range(12_000, 20_000))
_claims = contextlib.ExitStack()
atexit.register(_claims.close)


def free_port():
    """A port that no other test, in any process, is given while this process lives."""
    for port in _PORTS:
        with contextlib.suppress(OSError), contextlib.ExitStack() as claim:
            claim.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0breathwatch-port-{port}")
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
            _claims.push(claim.pop_all())
            return port
    pytest.fail("no port is free")


def require_program(name):
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        pytest.skip(f"{name} is not installed")
    return path


def run(*command, **options):
    """Run a command to its end and capture its text."""
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)


@contextlib.contextmanager
def running(*command, **options):
    """A process that is killed, with all its children, when the block ends."""
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_for(condition, timeout_s=60, ignoring=(OSError,)):
    """Poll until `condition` returns something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            if outcome := condition():
                return outcome
        except ignoring as error:
            outcome = error
        assert time.monotonic() < deadline, f"still {outcome!r} after {timeout_s} s"
        time.sleep(0.1)


def assert_one_line_error(done, *words):
    """The command failed with one line that holds each of the words."""
    assert done.returncode != 0
    assert len(done.stderr.strip().splitlines()) == 1, done.stderr
    for word in words:
        assert word in done.stderr
