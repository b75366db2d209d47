"""From a recording to the report's file."""

from collections.abc import Callable
from dataclasses import asdict

from breathwatch.v1 import reading_pb2
from edge_node.recordings.atomic import replacing
from edge_node.report.findings import gather, methods_beside
from edge_node.report.page import render
from edge_node.report.reference import read_reference
from edge_node.report.request import ReportRequest
from edge_node.service.analysis import Analysis


def write_report(
    analysis: Analysis, request: ReportRequest, keep: Callable[[reading_pb2.Reading], object]
) -> dict[str, str]:
    """Write the page, and return the summary's rows. `keep` is given each reading."""
    # What can be refused is refused before a night is analysed.
    reference, settings = None, _settings(analysis)
    if request.reference is not None:
        reference = read_reference(request.reference, request.reference_flags)
        settings["Reference"] = f"{request.reference.name}, {reference.description}"
    request.target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(request.target) as file:
        findings = gather(analysis, methods_beside(analysis, request.compared), reference, keep)
        file.write(render(findings, settings).encode())
    rows, verdicts = dict(findings.summary), []
    for series, found in zip(findings.series, findings.agreements, strict=False):
        error = f"mean error {found.mean_error_bpm:.2f} a minute, bias {found.bias_bpm:+.2f}, "
        error = error if len(found.measured_bpm) > 1 else ""
        verdicts.append(f"{series.method}: {error}coverage {found.coverage:.0%}")
    return rows | {"Reference": "; ".join(verdicts)}


def _settings(analysis: Analysis) -> dict[str, str]:
    setup, facts = analysis.setup, asdict(analysis.recording.format)
    units = {
        "frame_rate_hz": ("frame rate", "Hz", 1.0),
        "carrier_hz": ("carrier", "GHz", 1e9),
        "range_start_m": ("first range", "m", 1.0),
        "range_step_m": ("range step", "m", 1.0),
    }
    return {
        "Sensor": ", ".join(
            f"{label} {facts[key] / scale:.6g} {unit}"
            for key, (label, unit, scale) in units.items()
            if facts[key] is not None
        ),
        "Subject": setup.subject,
        "Method": setup.method,
        "Tracker": setup.tracker if analysis.recording.format.has_range else "",
        "Areas": ", ".join(f"{a.name} {a.near_m:g} to {a.far_m:g} m" for a in setup.areas),
        "Camera": analysis.camera.name if analysis.camera else "",
    }
