"""Check that every run-time dependency has a wheel for 64-bit ARM, so a board needs no compiler.

It asks the package index and installs nothing.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# Python's version and glibc's minor version. Raspberry Pi OS follows Debian.
SYSTEMS = {"Debian 12": ("3.11", 36), "Debian 13": ("3.13", 41)}
_OLDEST_GLIBC_MINOR = 17


def resolve(extras: str, python: str, glibc_minor: int) -> subprocess.CompletedProcess[str]:
    """pip's report of what it would install. It takes platform tags literally, so all are given."""
    tags = [f"manylinux_2_{minor}" for minor in range(glibc_minor, _OLDEST_GLIBC_MINOR - 1, -1)]
    with tempfile.TemporaryDirectory() as target:
        command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--report=-"]
        command += ["--ignore-installed", "--only-binary=:all:", f"--target={target}"]
        command += [f"--platform={tag}_aarch64" for tag in (*tags, "manylinux2014")]
        command += [f"--python-version={python}", "--constraint=constraints.txt", f".[{extras}]"]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--extras", default="all", help="comma-separated; default: all")
    extras = parser.parse_args().extras
    failed = False
    for system, (python, glibc_minor) in SYSTEMS.items():
        done = resolve(extras, python, glibc_minor)
        if done.returncode:
            failed = True
            print(f"{system}, Python {python}: FAILED\n{done.stderr.strip()}")
            continue
        urls = [each["download_info"]["url"] for each in json.loads(done.stdout)["install"]]
        wheels = [url for url in urls if url.endswith(".whl")]
        compiled = sum("aarch64" in url for url in wheels)
        print(f"{system}, Python {python}: {len(wheels)} wheels, {compiled} of them for aarch64")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
