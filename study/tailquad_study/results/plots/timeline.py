"""When each worker ran what."""

from collections.abc import Sequence
from datetime import datetime

from tailquad_study.results.plots.parts import ACCENT, BAD, FAINT, GOOD, LINE, WARN, label, plot
from tailquad_study.results.records import Attempt, Plot

_COLOURS = {"done": GOOD, None: ACCENT, "cancelled": FAINT, "model_error": BAD}


def timeline(attempts: Sequence[Attempt], now: datetime) -> list[Plot]:
    """One row for each core of each worker, as far as overlapping runs show them."""
    if not (attempts := sorted(attempts, key=lambda each: each.started_at)):
        return []
    starts = [(each.started_at - attempts[0].started_at).total_seconds() for each in attempts]
    ends = [((each.ended_at or now) - attempts[0].started_at).total_seconds() for each in attempts]
    free_at: dict[str, dict[int, float]] = {}
    lanes = []
    for attempt, start, end in zip(attempts, starts, ends, strict=True):
        own = free_at.setdefault(attempt.worker, {})
        lanes.append(next((lane for lane, free in own.items() if free <= start), len(own)))
        own[lanes[-1]] = end
    first_rows, rows = {}, 0.0
    for worker, own in free_at.items():
        first_rows[worker], rows = rows, rows + len(own) + 0.5
    unit, size = ("hours", 3600) if max(ends) > 2e4 else ("minutes", 60) if max(ends) > 300 else ("seconds", 1)
    trace = {
        "type": "bar",
        "orientation": "h",
        "base": [start / size for start in starts],
        "x": [max(end - start, max(ends) / 400) / size for start, end in zip(starts, ends, strict=True)],
        "y": [first_rows[each.worker] + lane for each, lane in zip(attempts, lanes, strict=True)],
        "width": 0.8,
        "marker": {
            "color": [_COLOURS.get(each.ending, WARN) for each in attempts],
            "line": {"color": LINE, "width": 0.5},
        },
        "hovertext": [f"run {each.first_run}: {(each.ending or 'running').replace('_', ' ')}" for each in attempts],
        "hoverinfo": "text",
    }
    names = {"tickvals": list(first_rows.values()), "ticktext": [f"{label(name, most=18)} " for name in first_rows]}
    y = {**names, "range": [max(rows - 1, 3), -0.6], "showgrid": False}
    caption = "Green is done, blue is running, red is an error of the model, and amber timed out or was lost."
    return [plot("Runs by worker", caption, [trace], {"title": unit}, y, barmode="overlay")]
