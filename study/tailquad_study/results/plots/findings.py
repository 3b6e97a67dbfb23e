"""The plots of a study's result, in the order in which they are shown."""

from collections.abc import Iterator, Mapping, Sequence

from tailquad_study.results.plots import analysis as explained
from tailquad_study.results.plots.curves import curve_plots
from tailquad_study.results.plots.parts import band, bars, level, line, log_axis, plot
from tailquad_study.results.records import Analysis, HistoryEntry, Input, Plot
from tailquad_study.results.result import Result


def plots_of(
    result: Result, history: Sequence[HistoryEntry], analysis: Analysis | None, inputs: Mapping[str, Input]
) -> list[Plot]:
    plots = [
        *curve_plots(result, inputs),
        *_objective(history),
        *_estimate(result, history),
        *_shares(result, analysis),
    ]
    if analysis:
        plots += explained.analysis_plots(analysis, inputs, None if result.design else result.target_pf)
    return [*plots, *_stopping(history)]


def _estimate(result: Result, history: Sequence[HistoryEntry]) -> Iterator[Plot]:
    if not (steps := [(step.calls, step.pf, step.interval) for step in history if step.pf]):
        return
    last, target = steps[-1][1], result.target_pf
    ends = [(calls, max(interval[0], last * 1e-6), interval[1]) for calls, _, interval in steps if interval]
    calls, lower, upper = zip(*ends, strict=True) if ends else ((), (), ())
    # The first estimates can be off by many orders, and would flatten the rest.
    shown = [min(max(each, last / 30), last * 30) for each in (*(step[1] for step in steps), *lower, *upper)]
    whose = (
        " It is for the best design at each step."
        if result.design
        else " It is for the worst level." * bool(result.curve)
    )
    yield plot(
        "Estimate",
        f"The failure probability as the runs came in, with its 95% interval as a band.{whose}",
        [
            *band(calls, lower, upper),
            line([each[0] for each in steps], [each[1] for each in steps], mode="lines+markers"),
        ],
        {"title": "runs"},
        log_axis("failure probability", [*shown, target]),
        shapes=[level(target, "target")] if target else [],
    )


def _objective(history: Sequence[HistoryEntry]) -> Iterator[Plot]:
    if steps := [(step.calls, step.design.objective) for step in history if step.design]:
        trace = line([calls for calls, _ in steps], [value for _, value in steps], mode="lines+markers")
        caption = "The objective of the design that looked best, as the runs came in. Only the last one is confirmed."
        yield plot("Search for the design", caption, [trace], {"title": "runs"}, {"title": "objective"})


def _stopping(history: Sequence[HistoryEntry]) -> Iterator[Plot]:
    if not (
        steps := [(step.calls, step.criterion, step.threshold) for step in history if step.criterion and step.threshold]
    ):
        return
    threshold, values = steps[-1][2], [step[1] for step in steps]
    yield plot(
        "Distance to stopping",
        "The method's own measure of its error. Once that is below the line, only its last checks remain.",
        [line([step[0] for step in steps], values, mode="lines+markers")],
        {"title": "runs"},
        log_axis("criterion", [threshold, 2 * threshold, *(min(each, 1e4 * threshold) for each in values)])
        | {"tickformat": ".2~g"},
        shapes=[level(threshold, "stops below")],
    )


def _shares(result: Result, analysis: Analysis | None) -> Iterator[Plot]:
    importance = {name: each.importance for name, each in analysis.variables.items()} if analysis else result.importance
    if importance:
        caption = "How much the scatter of each variable counts: alpha squared, as in FORM."
        yield bars("Importance", caption, importance, "importance")
    if result.shares and len(result.shares) > 1:
        yield bars("Failure modes", "The part of the probability that each mode causes.", result.shares, "share of pf")
    places = {
        f"{name} at {place}" if len(result.places or {}) > 1 else place: share
        for name, each in (result.places or {}).items()
        for place, share in each.items()
    }
    if len(places) > 1:
        yield bars("Governing places", "The part of the probability that arises at each place.", places, "share of pf")
