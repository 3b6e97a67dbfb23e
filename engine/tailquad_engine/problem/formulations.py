"""Limit states as known functions of what the model gives, so that a method can learn only what is unknown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tailquad_engine.arrays import Array


@dataclass(frozen=True)
class Response:
    """A number or a field that every run gives."""

    name: str
    values: Array
    """`(runs, places)`. The row of a run that gave no answer is NaN."""
    variables: tuple[int, ...]
    """The random variables that it can depend on."""


@dataclass(frozen=True)
class Formulation:
    """One way to compute a limit state. It works place by place, and fails where any place does."""

    name: str
    """Tells it from the other formulations of its limit state."""
    responses: tuple[Response, ...]
    """Those that are fields have the same places."""
    variables: tuple[int, ...]
    """The random variables that the formula itself uses."""
    margins: Callable[[Array, Sequence[Array]], Array] = lambda _, values: values[0]
    """From those variables' values, `(points, variables)`, and each response, `(points, places)`, for any choice
    of places. By default the one response is the margin."""
    labels: Sequence[str] | None = None

    @property
    def places(self) -> int:
        return max((response.values.shape[1] for response in self.responses), default=1)

    def label(self, place: int) -> str:
        return self.labels[place] if self.labels else str(place)
