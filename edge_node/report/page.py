"""The page. It loads nothing and runs nothing, and all text that it is given stays text."""

import base64
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from breathwatch import __version__
from breathwatch._text import printable
from edge_node.report import agreement_figures, drawing, time_figures
from edge_node.report.agreement import GROSS_BPM, Agreement
from edge_node.report.agreement_figures import signed
from edge_node.report.findings import Findings
from edge_node.report.series import SHORTEST_PAUSE_S, Series
from edge_node.service.summary import clock

_MOST_PAUSES_LISTED = 20
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
:root { color-scheme: light }
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 62rem; margin: 2.5rem auto; padding: 0 1.25rem }
h1 { font-size: 1.6rem; margin: 0 0 1rem; overflow-wrap: anywhere }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .6rem; break-after: avoid }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .15rem 1.5rem; margin: 0 }
dt, footer { color: #555 }
dd { margin: 0; overflow-wrap: anywhere }
figure { margin: 1.4rem 0; break-inside: avoid }
img { width: 100%; height: auto }
figcaption, footer { font-size: .87rem }
.rows { overflow-x: auto; margin-top: .5rem }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums;
        border-block: 1.5px solid }
th, td { padding: .25rem .7rem; text-align: right; white-space: nowrap }
th { font-weight: 600; vertical-align: bottom }
thead th { border-bottom: 1px solid }
tr > :first-child { text-align: left }
footer { margin-top: 2.5rem; border-top: 1px solid #ccc; padding-top: .6rem }
@media print { body { margin: 0; font-size: 10pt } th, td { padding: .2rem .35rem } }
"""


class _Page:
    def __init__(self, findings: Findings) -> None:
        self.parts: list[str] = []
        self._findings = findings
        self._figures = self._tables = 0

    def heading(self, text: str) -> None:
        self.parts.append(f"<h2>{_text(text)}</h2>")

    def facts(self, rows: Mapping[str, str]) -> None:
        items = (f"<dt>{_text(k)}</dt><dd>{_text(v)}</dd>" for k, v in rows.items() if v)
        self.parts.append(f"<dl>{''.join(items)}</dl>")

    def figure(self, draw: Callable[[Findings], Figure], caption: str) -> None:
        self._figures += 1
        svg = base64.b64encode(drawing.as_svg(lambda: draw(self._findings))).decode()
        self.parts.append(
            f'<figure><img alt="{_text(caption.partition(". ")[0])}" '
            f'src="data:image/svg+xml;base64,{svg}">'
            f"<figcaption><b>Figure {self._figures}.</b> {_text(caption)}</figcaption></figure>"
        )

    def table(self, caption: str, rows: Sequence[Mapping[str, str]]) -> None:
        self._tables += 1
        body = "".join(_row("td", row.values()) for row in rows)
        self.parts.append(
            f"<figure><figcaption><b>Table {self._tables}.</b> {_text(caption)}</figcaption>"
            f'<div class="rows"><table><thead>{_row("th", rows[0])}</thead>'
            f"<tbody>{body}</tbody></table></div></figure>"
        )


def render(findings: Findings, settings: Mapping[str, str]) -> str:
    page = _Page(findings)
    page.facts(findings.summary | {"Pauses": _count_pauses(findings)})
    page.heading("Recording")
    page.figure(time_figures.overview, _overview_caption(findings))
    if time_figures.close_up_spans(findings):
        page.figure(
            time_figures.close_ups,
            "Close-ups of the chest's movement. Dots are breaths, and a pause is shaded.",
        )
    if findings.pauses:
        _add_pauses(page, findings)
    if findings.agreements:
        _add_agreement(page, findings)
    if len(findings.series) > 1:
        _add_methods(page, findings)
    page.heading("Settings")
    page.facts(settings)
    name, body = _text(findings.name), "\n".join(page.parts)
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{name} · breathwatch</title><style>{_STYLE}</style></head>\n"
        f"<body><main><h1>{name}</h1>\n{body}</main>\n"
        f"<footer>Made by breathwatch {_text(__version__)}, which is not a certified medical "
        "device. Heart rates are not validated on people. Each figure is an SVG image, "
        f"{drawing.WIDTH_IN * 25.4:.0f} mm wide: save it from the browser.</footer></body></html>\n"
    )


def _count_pauses(findings: Findings) -> str:
    lengths_s = [end_s - start_s for start_s, end_s in findings.pauses]
    longest = f", the longest {max(lengths_s):.0f} s" if lengths_s else " seen"
    return f"{len(lengths_s) or 'none'} of {SHORTEST_PAUSE_S} s or more{longest}"


def _overview_caption(findings: Findings) -> str:
    sentences = [f"The recording as the method {findings.series[0].method} reads it."]
    if findings.picture:
        sentences.append("Colour is the power of the moving echo, with the static room removed.")
    sentences.append(
        "The chest is traced while the occupant keeps still; its zero and sign are arbitrary."
    )
    if findings.wave_unit != "mm":
        sentences.append("A usual breath is about 1 high.")
    if drawing.is_thinned(len(findings.wave)):
        sentences.append("At this length it is drawn as its envelope.")
    sentences.append(
        f"A pause is {SHORTEST_PAUSE_S} s or more without a breath. Each rate rests on the seconds "
        "before it alone, and is left out where it could not be measured."
    )
    if drawing.is_thinned(findings.duration_s):
        sentences.append("Lines join the medians of short spans.")
    return " ".join(sentences)


def _add_pauses(page: _Page, findings: Findings) -> None:
    longest = sorted(findings.pauses, key=lambda pause: pause[0] - pause[1])[:_MOST_PAUSES_LISTED]
    caption = f"Pauses of {SHORTEST_PAUSE_S} s or more"
    if len(longest) < len(findings.pauses):
        caption += f": the longest {len(longest)} of {len(findings.pauses)}"
    rows = [
        {
            "From": clock(start_s),
            "To": clock(end_s) if end_s < findings.duration_s else "the end",
            "Length (s)": f"{end_s - start_s:.0f}",
        }
        for start_s, end_s in sorted(longest)
    ]
    page.table(f"{caption}.", rows)


def _add_agreement(page: _Page, findings: Findings) -> None:
    page.heading("Agreement with the reference")
    page.table(
        "Breathing rate against the reference, in min⁻¹, over the n seconds in which both have "
        "one. Coverage is the share of the reference's seconds in which the method has a rate. "
        "“In interval” is the share of errors within the method's own 95 % interval.",
        [_agreement_row(*pair) for pair in zip(findings.series, findings.agreements, strict=True)],
    )
    page.figure(
        agreement_figures.agreement,
        f"The method {findings.series[0].method} against the reference, a point for each second. "
        "Neighbouring seconds share most of their breaths, so the points are not independent and "
        "the limits describe this recording only. Where the rate hardly varies, r is low however "
        "small the error.",
    )


def _agreement_row(series: Series, found: Agreement) -> dict[str, str]:
    has_errors = math.isfinite(found.bias_bpm)
    return {
        "Method": series.method,
        "n": f"{len(found.measured_bpm):,}",
        "Coverage": _percent(found.coverage),
        "MAE": _number(found.mean_error_bpm),
        "RMSE": _number(found.rms_error_bpm),
        f"Error > {GROSS_BPM:g}": _percent(found.gross_share),
        "Bias": signed(found.bias_bpm) if has_errors else "–",
        "95 % limits": " to ".join(map(signed, found.limits_bpm)) if has_errors else "–",
        "r": _number(found.correlation),
        "In interval": _percent(found.within_interval),
    }


def _add_methods(page: _Page, findings: Findings) -> None:
    page.heading("Methods side by side")
    page.figure(
        time_figures.methods,
        "Breathing rate by each method, from the same frames. "
        "A band is the 95 % interval of a method that states one.",
    )
    if findings.agreements:
        page.figure(
            agreement_figures.methods,
            "Bland–Altman plots, with the bias and the 95 % limits of agreement. "
            "Each panel has its own scale.",
        )
    page.table(
        "Each method's median rates with their quartiles, in min⁻¹, and the share of the "
        "recording in which it measured them.",
        [_method_row(each) for each in findings.series],
    )


def _method_row(series: Series) -> dict[str, str]:
    row = {"Method": series.method}
    for name, field in (("Breathing", "breathing_rate_bpm"), ("Heart", "heart_rate_bpm")):
        rates = series[field][np.isfinite(series[field])]
        row[name] = (
            "{:.1f} ({:.1f} to {:.1f})".format(*np.quantile(rates, [0.5, 0.25, 0.75]))
            if len(rates)
            else "–"
        )
        row[f"{name} measured"] = _percent(len(rates) / len(series))
    return row


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>"


def _number(value: float) -> str:
    return signed(value).lstrip("+") if math.isfinite(value) else "–"


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %" if math.isfinite(share) else "–"


def _text(text: str) -> str:
    return escape(printable(text))
