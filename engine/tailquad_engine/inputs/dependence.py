"""The `[[correlations]]` section of a study, and the joint distribution that it gives."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator
from scipy import optimize

from tailquad_engine.arrays import Array
from tailquad_engine.inputs.copulas import Clayton, Copula, Gumbel, Student, spearman_of
from tailquad_engine.inputs.marginals import Marginal
from tailquad_engine.inputs.nataf import Inputs
from tailquad_engine.inputs.sections import Number, Section, read_fraction
from tailquad_engine.inputs.variables import Variable

MEASURES = ("pearson", "spearman", "kendall", "rho", "theta")
_LARGEST_GROUP = 30
"""Under a copula other than the Gaussian."""
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def _read_coefficients(given: Any) -> Any:
    if isinstance(given, list):
        if not all(isinstance(row, list) and len(row) == len(given) for row in given):
            raise ValueError("a matrix needs as many values in each row as it has rows")
        return [[_coefficient(each) for each in row] for row in given]
    if given is not None and abs(given := _coefficient(given)) >= 1:
        raise ValueError("must be less than 1" if given > 0 else "must be greater than -1")
    return given


def _coefficient(given: Any) -> float:
    try:
        return float(read_fraction(given))
    except TypeError:
        raise ValueError(f"{given!r:.60} is not a number") from None


Coefficients = Annotated[
    float | list[list[float]] | None,
    BeforeValidator(_read_coefficients, json_schema_input_type=float | str | list[list[float]] | None),
]


class Correlation(Section):
    """How some variables depend on one another: one coefficient for every pair of them, or a matrix."""

    between: list[str] = Field([], min_length=2)
    """A table's own headings, if it is left out."""
    pearson: Coefficients = None
    """Of the physical values."""
    spearman: Coefficients = None
    kendall: Coefficients = None
    copula: Literal["gaussian", "student", "clayton", "gumbel"] = "gaussian"
    rho: Coefficients = None
    """The Gaussian or Student copula's own parameter."""
    theta: Annotated[Number, Field(gt=0, le=50)] | None = None
    dof: Annotated[Number, Field(ge=1, le=1e4)] | None = None
    sheet: str | None = None

    @field_validator("copula", mode="before")
    @classmethod
    def _accept_common_spellings(cls, given: Any) -> Any:
        name = given.strip().lower() if isinstance(given, str) else given
        return {"normal": "gaussian", "t": "student", "student-t": "student"}.get(str(name), name)

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_elliptical = self.copula in ("gaussian", "student")
        allowed = [
            *["pearson"] * (self.copula == "gaussian"),
            "spearman",
            "kendall",
            "rho" if is_elliptical else "theta",
        ]
        if self.rho is not None and "copula" not in self.model_fields_set:
            raise ValueError(
                "rho can mean several things. Give pearson, spearman or kendall; or with "
                'copula = "gaussian", rho is the correlation of the normal scores'
            )
        if len(given := [key for key in MEASURES if getattr(self, key) is not None]) != 1 or given[0] not in allowed:
            raise ValueError(f"for a {self.copula} copula, give one of {', '.join(allowed)}")
        if (self.dof is None) == (self.copula == "student"):
            raise ValueError("a student copula, and no other, needs dof")
        if len(set(self.between)) < max(len(self.between), 2):
            raise ValueError("between: name two different variables, or more")
        if self.copula != "gaussian" and len(self.between) > _LARGEST_GROUP:
            raise ValueError(f"a {self.copula} copula may join at most {_LARGEST_GROUP} variables")
        if isinstance(matrix := self.measure[1], list):
            if not is_elliptical or len(matrix) != len(self.between):
                raise ValueError(
                    f"the matrix has {len(matrix)} rows, for {len(self.between)} variables"
                    if is_elliptical
                    else f"a {self.copula} copula has one coefficient for all its variables"
                )
            self._check_matrix(np.array(matrix))
        return self

    def _check_matrix(self, matrix: Array) -> None:
        is_diagonal = np.eye(len(matrix), dtype=bool)
        faults = {
            "is not 1": is_diagonal & (matrix != 1),
            "differs from its mirror image": np.abs(matrix - matrix.T) > 1e-9,
            "must lie between -1 and 1": ~is_diagonal & ~(np.abs(matrix) < 1),
        }
        for fault, where in faults.items():
            for row, column in np.argwhere(where)[:1]:
                raise ValueError(f"the entry for {self.between[row]} and {self.between[column]} {fault}")

    @property
    def measure(self) -> tuple[str, Any]:
        return next((key, value) for key in MEASURES if (value := getattr(self, key)) is not None)

    def pairs(self) -> Iterator[tuple[str, str, float]]:
        value = self.measure[1]
        for (i, first), (j, second) in itertools.combinations(enumerate(self.between), 2):
            yield first, second, value[i][j] if isinstance(value, list) else value


def build_inputs(variables: Mapping[str, Variable], correlations: Sequence[Correlation] = ()) -> Inputs:
    """Raises ValueError with a message that starts with the field at fault."""
    names = [name for name, variable in variables.items() if variable.is_random]
    marginals, place = tuple(variables[name].marginal for name in names), {name: i for i, name in enumerate(names)}
    matrix, groups = np.eye(len(names)), []
    seen: set[frozenset[str]] = set()
    for index, correlation in enumerate(correlations):
        try:
            if unknown := [name for name in correlation.between if name not in place]:
                raise ValueError(f"{unknown[0]!r} is not a random variable of this study")
            if correlation.copula != "gaussian":
                others = {name for each in correlations if each is not correlation for name in each.between}
                if shared := [name for name in correlation.between if name in others]:
                    raise ValueError(
                        f"{shared[0]} is under a {correlation.copula} copula, and can be in no other entry"
                    )
                groups.append(([place[name] for name in correlation.between], _copula(correlation)))
                continue
            for first, second, value in correlation.pairs():
                if frozenset((first, second)) in seen:
                    raise ValueError(f"{first} and {second} already have a correlation")
                seen.add(frozenset((first, second)))
                i, j = place[first], place[second]
                matrix[i, j] = matrix[j, i] = _gaussian(correlation.measure[0], value, marginals[i], marginals[j])
        except ValueError as error:
            raise ValueError(f"correlations[{index}]: {error}") from None
    try:
        return Inputs(marginals, _factorise(matrix, names) if seen else None, tuple(groups))
    except ValueError as error:
        raise ValueError(f"correlations: {error}") from None


def _gaussian(measure: str, value: float, first: Marginal, second: Marginal) -> float:
    if measure == "pearson" and value:
        if min(first.finite_moments, second.finite_moments) < 2:
            raise ValueError("a variable with no finite std has no Pearson correlation; give spearman or kendall")
        return normal_correlation(first, second, value)
    return {"spearman": 2 * math.sin(math.pi * value / 6), "kendall": math.sin(math.pi * value / 2)}.get(measure, value)


def _copula(correlation: Correlation) -> Copula:
    measure, value = correlation.measure
    if correlation.dof is not None:
        matrix, place = np.eye(len(correlation.between)), correlation.between.index
        for first, second, each in correlation.pairs():
            rho = _student_rho(each, correlation.dof) if measure == "spearman" else each
            matrix[place(first), place(second)] = math.sin(math.pi * rho / 2) if measure == "kendall" else rho
        return Student(_factorise(matrix + np.triu(matrix, 1).T, correlation.between), correlation.dof)
    kind, least = (Clayton, 0.0) if correlation.copula == "clayton" else (Gumbel, 1.0)
    if value <= (least if measure == "theta" else 0):
        raise ValueError(f"for a {correlation.copula} copula, {measure} must be above {least * (measure == 'theta'):g}")
    if measure == "kendall":
        value = 2 * value / (1 - value) if kind is Clayton else 1 / (1 - value)
    return kind(_with_spearman(kind, value, least + 1e-6, 50.0) if measure == "spearman" else value)


@lru_cache(1024)
def _student_rho(spearman: float, dof: float) -> float:
    return _with_spearman(
        lambda rho: Student(np.linalg.cholesky([[1, rho], [rho, 1]]), dof), spearman, -0.99999, 0.99999
    )


def _with_spearman(make: Callable[[float], Copula], spearman: float, low: float, high: float) -> float:
    if not spearman_of(make(low)) < spearman < spearman_of(make(high)):
        raise ValueError(f"this copula cannot be computed with spearman = {spearman:g}")
    return optimize.brentq(lambda parameter: spearman_of(make(parameter)) - spearman, low, high, xtol=1e-10)


def _factorise(matrix: Array, names: Sequence[str]) -> Array:
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    if eigenvalues[0] < 1e-10:
        weights = np.abs(eigenvectors[:, 0])
        involved = ", ".join(name for name, weight in zip(names, weights, strict=True) if weight > weights.max() / 5)
        raise ValueError(
            f"the matrix is not positive definite; the correlations among {involved} "
            "cannot all hold at once (pairs that are not listed count as 0)"
        )
    return np.linalg.cholesky(matrix)


def normal_correlation(first: Marginal, second: Marginal, pearson: float) -> float:
    """The correlation of two normal scores that gives the physical values this Pearson correlation."""
    left = first.to_physical(_NODES) - first.mean
    left *= _WEIGHTS / math.sqrt(_WEIGHTS @ left**2)
    right_std = math.sqrt(_WEIGHTS @ (second.to_physical(_NODES) - second.mean) ** 2)

    def physical(rho: float) -> float:
        scores = rho * _NODES[:, None] + math.sqrt(1 - rho * rho) * _NODES
        return float(left @ (second.to_physical(scores) - second.mean) @ _WEIGHTS / right_std)

    lowest, highest = physical(-1.0), physical(1.0)
    if not lowest < pearson < highest:
        raise ValueError(f"these two distributions can only have a correlation between {lowest:.3f} and {highest:.3f}")
    return optimize.brentq(lambda rho: physical(rho) - pearson, -1.0, 1.0, xtol=1e-12)
