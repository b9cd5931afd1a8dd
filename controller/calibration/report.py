"""A calibration as tables, and as one HTML file with plots."""

from collections.abc import Iterator, Sequence
from html import escape
from zoneinfo import ZoneInfo

import numpy as np

from controller.calibration.estimation import Estimate, Fit, Verdict
from controller.calibration.outcome import Calibration
from controller.reporting.page import figure, page, paragraph, table
from controller.reporting.svg import Line, Scale, Window, legend, line_chart
from plants.model import Array

_VERDICTS = {
    Verdict.IDENTIFIED: "identified",
    Verdict.ROUGH: "rough",
    Verdict.COLLINEAR: "collinear: kept",
    Verdict.UNINFORMED: "uninformed: kept",
    Verdict.ZEROED: "zeroed: not fitted",
}
_MEASURED, _BEFORE, _AFTER = 0, 1, 2
_COLUMNS = 200
"""A silence longer than one of so many parts of a chart breaks a line."""


def parameter_rows(fit: Fit) -> list[tuple[str, ...]]:
    """Headings first."""
    headings = ("Parameter", "Old", "New", "95 % interval", "Verdict", "Unit and meaning")
    rows = [headings, *map(_row, fit.estimates)]
    return rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows]


def score_rows(calibration: Calibration) -> list[tuple[str, ...]]:
    """Headings first."""
    rows: list[tuple[str, ...]] = [("Held-out RMS error", "Before", "After", "Unit")]
    return rows + [
        (trace.name, _number(rmse[0], 3), _number(rmse[1], 3), trace.unit.replace("°C", "K"))
        for trace in calibration.traces
        if (rmse := trace.rmse(calibration.held_out_from))
    ]


def findings(fit: Fit) -> Iterator[str]:
    adopted = {estimate.parameter.name for estimate in fit.estimates if estimate.adopted}
    for group in fit.collinear:
        together = "Their new values hold only together. " if group[0] in adopted else ""
        yield (
            f"The data cannot tell apart {', '.join(group[:-1])} and {group[-1]}. "
            f"{together}If you know one of them, leave it out of --fit."
        )


def calibration_report(calibration: Calibration, timezone: str, sources: Sequence[str]) -> str:
    zone, split = ZoneInfo(timezone), calibration.held_out_from
    times = np.concatenate([trace.times for trace in calibration.traces])
    fitted = Window(float(times.min()), split, zone)
    held_out = Window(split, max(float(times.max()), split + 1), zone)
    body = [
        *(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in calibration.warnings),
        paragraph(f"Fitted {_span(fitted)}; held out {_span(held_out)}. Times are in {timezone}."),
        *map(paragraph, calibration.notes),
        "<h2>Parameters</h2>",
        _table(parameter_rows(calibration.fit)),
        *map(paragraph, findings(calibration.fit)),
        paragraph(
            "“Identified” is known within 5 %, and “rough” less well. The set changes as a whole "
            "or not at all; what the data say little about stays near its old value. Intervals "
            "allow for residuals that are correlated in time, but not for a sensor that is off or "
            "a model that is wrong."
        ),
        "<h2>On data that were not fitted</h2>",
        paragraph(calibration.scoring),
        _table(score_rows(calibration)),
        *_charts(calibration, held_out),
        "<details><summary>On the fitted data</summary>",
        *_charts(calibration, fitted),
        "</details>",
    ]
    return page(f"{calibration.subject}: calibration", body, f"Data: {', '.join(sources)}.")


def _row(estimate: Estimate) -> tuple[str, ...]:
    parameter = estimate.parameter
    interval = f"{_number(estimate.low)} to {_number(estimate.high)}"
    if estimate.verdict is Verdict.ZEROED:
        interval = "-"
    new = _number(estimate.value) if estimate.adopted else "-"
    verdict = _VERDICTS[estimate.verdict]
    if estimate.with_group:
        collinear = estimate.verdict is Verdict.COLLINEAR
        verdict = "collinear: with its group" if collinear else "uninformed: with the set"
    # A plant file's words on a number begin with its unit, and may need the rest to complete it.
    return parameter.name, _number(parameter.value), new, interval, verdict, parameter.description


def _number(value: float, digits: int = 4) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def _table(rows: Sequence[Sequence[str]]) -> str:
    return table(rows[0], [rows[1:]], "plain")


def _charts(calibration: Calibration, window: Window) -> Iterator[str]:
    keys = {"Measured": _MEASURED, calibration.baseline: _BEFORE, "New values": _AFTER}
    yield legend([Line(label, np.empty(0), np.empty(0), style) for label, style in keys.items()])
    yield '<div class="charts">'
    for trace in calibration.traces:
        curves = {_BEFORE: trace.before, _AFTER: trace.after}
        errors = {style: trace.measured - curve for style, curve in curves.items()}
        curves[_MEASURED] = trace.measured
        yield _figure(trace.name, trace.unit, window, trace.times, curves)
        unit = trace.unit.replace("°C", "K")
        yield _figure(f"{trace.name}, measured less modelled", unit, window, trace.times, errors)
    yield "</div>"


def _figure(name: str, unit: str, window: Window, times: Array, curves: dict[int, Array]) -> str:
    inside = (times >= window.start) & (times <= window.end)
    lines = [
        line
        for style, values in curves.items()
        for line in _unbroken(times[inside], values[inside], style, window)
    ]
    if not lines:
        return ""
    every = np.concatenate([line.values for line in lines])
    chart = line_chart(name, window, Scale.around(every.min(), every.max()), unit, lines)
    return figure(name, chart)


def _unbroken(times: Array, values: Array, style: int, window: Window) -> list[Line]:
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    if len(times) < 2:
        return []
    steps = np.diff(times)
    longest = max(3 * float(np.median(steps)), (window.end - window.start) / _COLUMNS)
    breaks = np.flatnonzero(steps > longest) + 1
    pieces = zip(np.split(times, breaks), np.split(values, breaks), strict=True)
    return [Line("", at, piece, style) for at, piece in pieces]


def _span(window: Window) -> str:
    return " to ".join(f"{window.local(t):%Y-%m-%d %H:%M}" for t in (window.start, window.end))
