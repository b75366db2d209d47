"""CPU and memory of the node, on one thread.

Run: python -m benchmarks.node_speed [--a121 FILE.h5] [--day]
"""

import argparse
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.loopback import free_ports
from edge_node.frames import Frames
from edge_node.recordings import open_recording
from edge_node.room.pipeline import Pipeline
from edge_node.room.setup import RoomSetup
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation

NODE = Path(sys.executable).with_name("breathwatch-node")
_A121_SETTINGS = (
    "use_presence_processor",
    "num_distances_to_analyze",
    "distance_determination_duration",
    "presence_config",
    "breathing_config",
)
_PAGE_MB = resource.getpagesize() / 1e6


def least_cpu_s(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few runs, since other load on the machine only ever adds."""
    spent_s = []
    for _ in range(repeats):
        started_s = time.process_time()
        work()
        spent_s.append(time.process_time() - started_s)
    return min(spent_s)


def pipeline_cpu_s(blocks: Sequence[Frames], setup: RoomSetup, repeats: int = 3) -> float:
    def work() -> None:
        pipeline = Pipeline(blocks[0].format, setup)
        for block in blocks:
            pipeline.push(block)

    return least_cpu_s(work, repeats)


def scene_blocks(name: str, seconds: int) -> tuple[list[Frames], RoomSetup]:
    scene = make_scene(name)
    return list(Simulation(scene).frames(seconds, chunk_s=1)), scene.setup


def with_more_bins(blocks: Sequence[Frames], times: int) -> list[Frames]:
    """The same room, with empty space behind it."""
    rng, first = np.random.default_rng(0), blocks[0]
    wide = replace(first.format, bin_count=first.format.bin_count * times)
    noise_rms = np.median(np.abs(np.diff(first.samples, axis=0))) / 1.7
    widened = []
    for block in blocks:
        shape = (len(block.samples), 2 * (wide.bin_count - block.format.bin_count))
        noise = rng.normal(0, noise_rms, shape).view(np.complex128)
        widened.append(Frames(wide, np.hstack([block.samples, noise])))
    return widened


def report_pipeline() -> None:
    for name in ("sleeper", "infant", "restless", "pacing", "apnea-fan", "two-people", "empty"):
        cpu_s = pipeline_cpu_s(*scene_blocks(name, 240))
        print(f"pipeline, {name:11} {1000 * cpu_s / 240:.2f} ms for each second of signal")
    blocks, setup = scene_blocks("sleeper", 4000)
    short_s = sum(pipeline_cpu_s(blocks[:400], setup, 1) for _ in range(5)) / 5
    print(f"10 times the length: {pipeline_cpu_s(blocks, setup, 1) / short_s:.1f} times the CPU")
    wide_s = pipeline_cpu_s(with_more_bins(blocks[:400], 10), setup, 1)
    print(f"10 times the bins:   {wide_s / short_s:.1f} times the CPU")


def report_a121(path: Path) -> None:
    from acconeer.exptool import a121
    from acconeer.exptool.a121.algo import breathing

    record = a121.load_record(path)
    results = list(record.results)
    config = breathing.RefAppConfig.from_json(_stored_config(path))

    settings = breathing.ProcessorConfig()
    for name in _A121_SETTINGS:
        setattr(settings, name, getattr(config, name))

    def reference() -> None:
        processor = breathing.Processor(
            sensor_config=record.session_config.sensor_config,
            processor_config=settings,
            metadata=record.metadata,
        )
        for result in results:
            processor.process(result)

    # In turns, so that a machine whose speed drifts treats both alike.
    frames = list(open_recording(path).frames())
    turns = [(pipeline_cpu_s(frames, RoomSetup(), 1), least_cpu_s(reference, 1)) for _ in range(15)]
    ours_s, theirs_s = (min(times_s) for times_s in zip(*turns, strict=True))
    per_frame_ms = 1000 / len(results)
    print(
        f"A121: {ours_s * per_frame_ms:.3f} ms a frame, Acconeer's reference app "
        f"{theirs_s * per_frame_ms:.3f} ms, a ratio of {ours_s / theirs_s:.2f}"
    )


def _stored_config(path: Path) -> str:
    import h5py

    with h5py.File(path) as file:
        return str(file["algo/ref_app_config"][()].decode())


def usage(pid: int) -> tuple[float, float]:
    """CPU seconds and resident megabytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), int(
        fields[21]
    ) * _PAGE_MB


def start_node(scene: str, speed: int, listen: str) -> subprocess.Popen[bytes]:
    command = [str(NODE), "run", f"--source=sim:{scene}", f"--speed={speed}", f"--listen={listen}"]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def report_running_node(listen: str) -> None:
    with start_node("sleeper", 1, listen) as node:
        try:
            time.sleep(15)
            before_s, _ = usage(node.pid)
            time.sleep(30)
            after_s, resident_mb = usage(node.pid)
        finally:
            node.terminate()
    share = 100 * (after_s - before_s) / 30
    print(f"a running node, simulator included: {share:.1f} % of a core, {resident_mb:.0f} MB")


def report_day(listen: str) -> None:
    watch = [str(NODE), "watch", listen, "--json"]
    with start_node("short-pauses", 10_000, listen) as node:
        try:
            time.sleep(10)
            with subprocess.Popen(watch, stdout=subprocess.PIPE) as client:
                assert client.stdout is not None
                for count, _ in enumerate(client.stdout, 1):
                    if count % (2 * 3600) == 0:
                        print(f"after {count // 3600:2} h: {usage(node.pid)[1]:.1f} MB", flush=True)
                    if count == 24 * 3600:
                        client.terminate()
                        break
        finally:
            node.terminate()


def report_help() -> None:
    for command in (NODE, NODE.with_name("breathwatch-controller")):
        walls_s = []
        for _ in range(5):
            started_s = time.perf_counter()
            subprocess.run([command, "--help"], capture_output=True, check=True)
            walls_s.append(time.perf_counter() - started_s)
        print(f"{command.name} --help: {min(walls_s):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--a121", type=Path, help="a recording by Acconeer's breathing app")
    parser.add_argument("--day", action="store_true", help="only memory over 24 simulated hours")
    options = parser.parse_args()
    listen = f"127.0.0.1:{next(free_ports())}"
    if options.day:
        report_day(listen)
        return
    report_pipeline()
    if options.a121:
        report_a121(options.a121)
    report_help()
    report_running_node(listen)


if __name__ == "__main__":
    main()
