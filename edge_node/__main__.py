"""The `breathwatch-node` command."""

import os

from breathwatch._cli import LazyGroup, run_command

_COMMANDS = {
    "run": "Watch a room and serve its readings over gRPC.",
    "analyze": "Turn recordings into readings, a summary or a report.",
    "status": "Show a running node's latest reading.",
    "watch": "Follow a running node's readings.",
    "doctor": "Find the sensor, check it, and help to mark the bed and the door.",
    "record": "Save a sensor's raw frames.",
    "simulate": "Write a simulated scene to a file.",
    "emulate": "Play a scene or a recording as a XeThru on a pseudo-terminal.",
    "check-config": "Check a settings file.",
}


def main() -> None:
    # The matrices are small, so more BLAS threads only burn CPU. Set before numpy loads.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    about = "Tell from a radar whether someone is in a room, how they breathe and where they are."
    run_command(LazyGroup("breathwatch-node", about, "edge_node.commands", _COMMANDS))


if __name__ == "__main__":
    main()
