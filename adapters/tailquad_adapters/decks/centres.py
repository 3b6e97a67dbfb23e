"""Where a deck's elements lie, for a random field that has a value in each."""

from pathlib import Path

from tailquad_adapters.decks.cards import plain
from tailquad_adapters.decks.outline import Outline
from tailquad_adapters.errors import ModelError
from tailquad_adapters.readers.numbers import read_number


def element_centres(deck: Path, element_set: object = None) -> dict[int, list[float]]:
    """The mean of each element's nodes, by its number. Raises ValueError."""
    outline = Outline.of(deck)
    if len(outline.with_keyword("INSTANCE")) > 1 or outline.with_keyword("SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP"):
        raise ValueError("its nodes are moved or generated, so give the points in a table")
    numbers = outline.elements.keys() if element_set is None else outline.members("element", plain(str(element_set)))
    if not numbers:
        raise ValueError("it has no elements" + f" in a set {element_set}" * (element_set is not None))
    lines = {line[0]: line[1:4] for card in outline.with_keyword("NODE") for line in card.lines}
    centres = {}
    for number in sorted(numbers):
        try:
            nodes = [[*lines[str(node)], "", ""][:3] for node in outline.elements[number].nodes]
            centres[number] = [
                sum(read_number(each or "0") for each in axis) / len(nodes) for axis in zip(*nodes, strict=True)
            ]
        except (KeyError, ModelError):
            raise ValueError(f"element {number} needs nodes whose coordinates are plain numbers") from None
    return centres
