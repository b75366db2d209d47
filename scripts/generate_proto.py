"""Generate the Python code for proto/breathwatch/v1, or with --check, verify that it is current."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

PROTO_ROOT = Path(__file__).resolve().parent.parent / "proto"


def generate(target: Path) -> None:
    sources = sorted(str(path.relative_to(PROTO_ROOT)) for path in PROTO_ROOT.rglob("*.proto"))
    outputs = [f"--{kind}_out={target}" for kind in ("python", "grpc_python")]
    outputs += [f"--{kind}_out=quiet:{target}" for kind in ("mypy", "mypy_grpc")]
    # protoc finds the mypy plugins on PATH, and the environment may not be activated.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", *outputs, *sources]
    subprocess.run(command, cwd=PROTO_ROOT, env={**os.environ, "PATH": path}, check=True)


def generated_files(root: Path) -> dict[Path, bytes]:
    paths = (path for path in root.rglob("*_pb2*") if path.suffix in {".py", ".pyi"})
    return {path.relative_to(root): path.read_bytes() for path in paths}


def main() -> int:
    if "--check" not in sys.argv[1:]:
        generate(PROTO_ROOT)
        return 0
    with tempfile.TemporaryDirectory() as scratch:
        generate(Path(scratch))
        fresh, committed = generated_files(Path(scratch)), generated_files(PROTO_ROOT)
    stale = sorted(name for name in fresh | committed if fresh.get(name) != committed.get(name))
    for name in stale:
        print(f"proto/{name} is out of date: run `make proto`", file=sys.stderr)
    return int(bool(stale))


if __name__ == "__main__":
    sys.exit(main())
