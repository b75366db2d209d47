"""`python -m benchmarks.soak`. The exit status is 1 if an invariant was broken."""

import asyncio
import os
import pickle
import shutil
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import click

from benchmarks.loopback import until_terminated
from benchmarks.soak.checks import Findings, judge
from benchmarks.soak.journal import Journal
from benchmarks.soak.processes import FAKETIME
from benchmarks.soak.run import Options, soak
from benchmarks.soak.wing import ALERTMANAGER_PROGRAM

_SHOWN_VIOLATIONS = 12


def report(journal: Journal, findings: Findings) -> None:
    print(f"{len(journal.faults)} faults")
    for counts in (Counter(fault.kind for fault in journal.faults), findings.counts):
        print("".join(f"{count:8} {what}\n" for what, count in sorted(counts.items())))
    print(f"slowest alarm: {findings.slowest_alarm_s:.1f} s after the stop")
    print(f"slowest overdue alarm: {findings.slowest_waking_s:.1f} s after its controller woke")
    print(f"oldest reading served: {findings.oldest_reading_s:.1f} s")
    print(f"all well {journal.recovery_s:.0f} s after the last fault")
    print(f"load {os.getloadavg()[2]:.1f}; the soak itself stalled {journal.longest_stall_s:.1f} s")
    for invariant, violations in findings.violations.items():
        print(f"{invariant}: {len(violations)} violation(s)")
        for violation in violations[:_SHOWN_VIOLATIONS]:
            print(f"    {violation}")


@click.command(context_settings={"show_default": True})
@click.option("--seed", default=Options.seed, type=click.IntRange(0))
@click.option("--faults", default=Options.faults, type=click.IntRange(0, 100_000))
@click.option("--seconds", default=Options.seconds, type=click.FloatRange(33, 80_000))
@click.option("--rooms", default=Options.rooms, type=click.IntRange(2, 50))
@click.option("--controllers", default=Options.controllers, type=click.IntRange(1, 2))
@click.option("--thresholds", default="", metavar="TOML", help="Such as 'no_breathing_s = 60'.")
@click.option("--brief", is_flag=True, help="Do not wait for the slowest parts of the recovery.")
def main(**flags: Any) -> None:
    """Inject faults into a wing of real processes while its occupants stop breathing."""
    options = Options(**flags)
    if not (FAKETIME and ALERTMANAGER_PROGRAM):
        raise click.ClickException("install faketime and prometheus-alertmanager")
    if options.faults > options.seconds:
        raise click.UsageError("at most one fault a second fits: raise --seconds")
    folder = Path(tempfile.mkdtemp(prefix="breathwatch-soak-"))
    print(f"logs, kept if it fails: {folder}", flush=True)
    try:
        journal = asyncio.run(until_terminated(soak(options, folder)))
    except asyncio.CancelledError:
        raise click.Abort from None
    (folder / "journal.pickle").write_bytes(pickle.dumps(journal))
    findings = judge(journal)
    report(journal, findings)
    if not findings.passed:
        raise SystemExit(1)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
