"""The plots of what drives the failure, and of how well the surrogate predicted."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tailquad_study.results.plots.parts import (
    ACCENT,
    BAD,
    FAINT,
    TEXT,
    WARN,
    Part,
    band,
    dots,
    label,
    level,
    line,
    log_axis,
    plot,
    upright,
    veil,
)
from tailquad_study.results.records import Analysis, Input, Plot, Slice, ThresholdCurve, Trial

EVIDENCE = "Predicted against computed"


def analysis_plots(analysis: Analysis, inputs: Mapping[str, Input], target: float | None) -> Iterator[Plot]:
    for name, values in analysis.regions[0].fields.items():
        yield from _field(name, values, inputs[name])
    if analysis.slice:
        yield _slice(analysis.slice, len(analysis.variables) == 2 and not analysis.regions[0].fields)
    for name, curve in analysis.thresholds.items():
        yield from _threshold(name, curve, target)
    for name in analysis.thresholds or list(analysis.evidence)[:3]:
        if trials := analysis.evidence.get(name):
            yield _evidence(name, trials)


def _field(name: str, values: list[float], field: Input) -> Iterator[Plot]:
    if field.field is None:
        return
    points, title, unit = np.array(field.field.points), f"Likeliest failing field of {name}", label(name, field.unit)
    axes = np.sort(np.argsort(-np.ptp(points, axis=0), kind="stable")[:2])
    if np.count_nonzero(np.ptp(points, axis=0)) < 2:
        axis = int(np.ptp(points, axis=0).argmax())
        order = np.argsort(points[:, axis])
        caption = "Of all the fields that make the structure fail, this one is the most probable."
        trace = line(points[order, axis].tolist(), np.array(values)[order].tolist())
        median = field.fractiles["50%"]
        low, high = min(*values, median), max(*values, median)
        y = {"title": unit, "range": [1.1 * low - 0.1 * high, 1.15 * high - 0.15 * low]}
        yield plot(title, caption, [trace], {"title": "xyz"[axis]}, y, shapes=[level(median, "median")])
        return
    # Seen along the third axis, the points that differ most from the median are drawn last, and so on top.
    order = np.argsort(np.abs(np.array(values) - field.fractiles["50%"]))
    across, up = points[order][:, axes].T.tolist()
    scale: Part = {"colorscale": [[0, BAD], [0.5, "#e6e1d3"], [1, ACCENT]], "cmid": field.fractiles["50%"]}
    trace = dots(across, up, size=float(np.clip(260 / len(up) ** 0.5, 3, 14)), colorbar={"thickness": 10}, **scale)
    trace["marker"]["color"] = np.array(values)[order].tolist()
    caption = f"The most probable failing values of {name}. Red is below the median, and blue above it."
    yield plot(title, caption, [trace], {"title": "xyz"[axes[0]]}, {"title": "xyz"[axes[1]], "scaleanchor": "x"})


def _slice(plane: Slice, is_whole: bool) -> Plot:
    def runs(failed: bool | None) -> tuple[list[float], list[float]]:
        chosen = [run for run in plane.runs if run[2] is failed]
        return [run[0] for run in chosen], [run[1] for run in chosen]

    region = {
        "type": "contour",
        "name": "failure region",
        "x": plane.x,
        "y": plane.y,
        "z": plane.margin,
        # Plotly shades where the constraint does not hold.
        "contours": {"type": "constraint", "operation": ">", "value": 0},
        "fillcolor": veil(BAD),
        "line": {"color": BAD, "width": 1.5},
        "hoverinfo": "skip",
    }
    stars = [each[0] for each in plane.design_points], [each[1] for each in plane.design_points]
    traces = [
        region,
        dots(*runs(False), ACCENT, "holds", size=6, opacity=0.8),
        dots(*runs(True), BAD, "fails", symbol="diamond"),
        dots(*runs(None), WARN, "no answer", symbol="x"),
        dots(*stars, TEXT, "design point", size=12, symbol="star"),
    ]
    caption = "The failure region and the runs, with the axes in standard deviations."
    caption += " This is a cut through the design point. Runs off the cut may seem to be on the wrong side." * (
        not is_whole
    )
    x, y = ({"title": label(name), "range": [plane.x[0], plane.x[-1]]} for name in plane.axes)
    return plot("Runs and limit state", caption, traces, x, y, showlegend=True)


def _threshold(name: str, curve: ThresholdCurve, target: float | None) -> Iterator[Plot]:
    if len(positive := [each for each in curve.pf if each > 0]) < 2:
        return
    floor = min(positive) / 10
    yield plot(
        f"Threshold of {name}",
        f"The failure probability if the limit were moved. To the right of 0, {name} needs that much more margin.",
        [
            *band(curve.shifts, [max(each, floor / 10) for each in curve.lower], curve.upper),
            line(curve.shifts, curve.pf),
        ],
        {"title": f"if {label(name)} failed at or below"},
        log_axis("failure probability", [floor, min(max(curve.upper), 100 * max(positive)), target]),
        shapes=[upright(0), *([level(target, "target")] if target else [])],
    )


def _evidence(name: str, trials: Sequence[Trial]) -> Plot:
    computed, half = [each.computed for each in trials], len(trials) // 2
    ends = min(*computed, 0.0), max(*computed, 0.0)
    room = 0.25 * (ends[1] - ends[0])
    span = [ends[0] - room, ends[1] + room]
    traces = [line(span, span, FAINT, "dot", showlegend=False)]
    for part, colour, words in ((trials[:half], FAINT, "earlier runs"), (trials[half:], ACCENT, "later runs")):
        bars = {
            "array": [each.upper - each.predicted for each in part],
            "arrayminus": [each.predicted - each.lower for each in part],
            "color": veil(colour).replace("0.17", "0.45"),
            "thickness": 1,
            "width": 0,
        }
        traces.append(
            dots([each.computed for each in part], [each.predicted for each in part], colour, words) | {"error_y": bars}
        )
    held = sum(each.lower <= each.computed <= each.upper for each in trials)
    caption = (
        f"Each run's {name} was predicted before the run was made, so the points should lie on the diagonal. "
        f"The bars are 95% ranges, and {held} of {len(trials)} held the computed value."
    )
    x, y = ({"title": f"{word} {label(name)}", "range": span} for word in ("computed", "predicted"))
    return plot(f"{EVIDENCE}: {name}", caption, traces, x, y, showlegend=True)
