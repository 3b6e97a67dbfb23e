"""Where a deck's elements and nodes lie: for a random field, and to say where a structure fails."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from tailquad_adapters.decks.cards import plain
from tailquad_adapters.decks.outline import Outline
from tailquad_adapters.errors import ModelError
from tailquad_adapters.readers.numbers import read_number

_MOVING_NODES = ("SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP")


def element_centres(deck: Path, element_set: object = None) -> dict[int, list[float]]:
    """The mean of each element's nodes, by its number. Raises ValueError."""
    outline = Outline.of(deck)
    if len(outline.with_keyword("INSTANCE")) > 1 or outline.with_keyword(*_MOVING_NODES):
        raise ValueError("its nodes are moved or generated, so give the points in a table")
    numbers = outline.elements.keys() if element_set is None else outline.members("element", plain(str(element_set)))
    if not numbers:
        raise ValueError("it has no elements" + f" in a set {element_set}" * (element_set is not None))
    lines, centres = _node_lines(outline), {}
    for number in sorted(numbers):
        try:
            centres[number] = _centre(lines, outline.elements[number].nodes)
        except (KeyError, ModelError):
            raise ValueError(f"element {number} needs nodes whose coordinates are plain numbers") from None
    return centres


def positions_in(deck: Path, places: Iterable[str]) -> dict[str, list[float]]:
    """Of each place's node, or else of its element's centre. A place that the deck does not locate is left out.

    Abaqus moves and renumbers an instance, and CalculiX gives a shell's faces nodes that the deck does not have.
    """
    outline, positions = Outline.of(deck), {}
    if outline.with_keyword("INSTANCE", *_MOVING_NODES):
        return {}
    lines = _node_lines(outline)
    for place in places:
        numbers = {word: int(number) for word, number in re.findall(r"\b(element|node) (\d+)", place)}
        with suppress(KeyError, ModelError):
            nodes = outline.elements[numbers["element"]].nodes if "element" in numbers else (numbers["node"],)
            positions[place] = _centre(lines, [numbers["node"]] if numbers.get("node") in nodes else nodes)
    return positions


def _node_lines(outline: Outline) -> dict[str, list[str]]:
    return {line[0]: line[1:4] for card in outline.with_keyword("NODE") for line in card.lines}


def _centre(lines: Mapping[str, list[str]], nodes: Sequence[int]) -> list[float]:
    rows = [[*lines[str(node)], "", "", ""][:3] for node in nodes]
    return [sum(read_number(each or "0") for each in axis) / len(rows) for axis in zip(*rows, strict=True)]
