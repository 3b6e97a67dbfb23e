"""What the plots have in common."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any

from tailquad_study.results.records import Plot

Part = dict[str, Any]

TEXT, FAINT, LINE, ACCENT, GOOD, WARN, BAD = "#1b2230", "#5b6577", "#dde1e8", "#1f5fbf", "#17703f", "#8a5a00", "#b42323"
"""As in the dashboard's style sheet, which swaps them on a dark page."""
_CLEAR = "rgba(0,0,0,0)"


def plot(title: str, caption: str, data: Iterable[Part], x: Part, y: Part, **layout: Any) -> Plot:
    def axis(given: Part) -> Part:
        heading = {"text": given.get("title", ""), "standoff": 8, "font": {"size": 12}}
        return {
            "gridcolor": LINE,
            "zeroline": False,
            "automargin": True,
            "exponentformat": "e",
            "minexponent": 6,
            **given,
            "title": heading,
        }

    frame = {
        "xaxis": axis(x),
        "yaxis": axis(y),
        "margin": {"l": 10, "r": 14, "t": 16, "b": 10},
        "font": {"color": FAINT, "family": "system-ui, sans-serif", "size": 11},
        "paper_bgcolor": _CLEAR,
        "plot_bgcolor": _CLEAR,
        "showlegend": False,
        "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
    }
    return Plot(title=title, caption=caption, data=list(data), layout=frame | layout)


def label(text: str, unit: str = "", most: int = 28) -> str:
    """Plotly reads a subset of HTML in every label."""
    whole = f"{text} [{unit}]" if unit else text
    return html.escape(whole if len(whole) <= most else f"{whole[: most - 1]}…", quote=False)


def veil(colour: str) -> str:
    return f"rgba({','.join(map(str, bytes.fromhex(colour[1:])))},0.17)"


def line(x: Iterable[float], y: Iterable[float], colour: str = ACCENT, dash: str = "solid", **keys: Any) -> Part:
    style = {"color": colour, "dash": dash}
    return {"x": list(x), "y": list(y), "mode": "lines", "line": style, "hoverinfo": "x+y", **keys}


def dots(x: Iterable[float], y: Iterable[float], colour: str = ACCENT, name: str = "", **marker: Any) -> Part:
    style = {"color": colour, "size": 7, **marker}
    return {"x": list(x), "y": list(y), "mode": "markers", "marker": style, "name": name, "hoverinfo": "x+y"}


def band(x: Sequence[float], lower: Iterable[float], upper: Iterable[float], colour: str = ACCENT) -> list[Part]:
    edge = {"x": list(x), "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip", "showlegend": False}
    return [{**edge, "y": list(lower)}, {**edge, "y": list(upper), "fill": "tonexty", "fillcolor": veil(colour)}]


def level(value: float, text: str) -> Part:
    words = {"text": text, "textposition": "start", "yanchor": "bottom", "font": {"color": WARN}}
    style = {"color": WARN, "dash": "dash", "width": 1.5}
    return {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": value, "y1": value, "line": style, "label": words}


def upright(value: float, colour: str = FAINT) -> Part:
    style = {"color": colour, "dash": "dot", "width": 1.5}
    return {"type": "line", "yref": "paper", "x0": value, "x1": value, "y0": 0, "y1": 1, "line": style}


def log_axis(title: str, values: Iterable[float | None]) -> Part:
    """It spans those that are above 0."""
    logs = [math.log10(each) for each in values if each and each > 0]
    room = 0.05 + 0.1 * (max(logs) - min(logs))
    decades = max(logs) - min(logs) + 2 * room
    ticks = {"dtick": "D2" if decades < 2.5 else math.ceil(decades / 7)} if decades >= 1 else {"nticks": 6}
    span = [min(logs) - room, max(logs) + room]
    return {"type": "log", "title": title, "range": span, "tickformat": ".2~e", **ticks}


def bars(title: str, caption: str, shares: dict[str, float], axis: str) -> Plot:
    largest = sorted(shares.items(), key=lambda item: -item[1])[:10]
    rows = list(range(len(largest)))
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": [share for _, share in largest],
        "y": rows,
        "width": 0.6,
        "marker": {"color": ACCENT},
        "texttemplate": "%{x:.1%}",
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    names = {"tickvals": rows, "ticktext": [f"{label(name)} " for name, _ in largest]}
    y = {**names, "range": [max(len(rows), 4) - 0.5, -0.5], "showgrid": False}
    return plot(title, caption, [trace], {"title": axis, "tickformat": ".0%", "range": [0, 1.3 * largest[0][1]]}, y)
