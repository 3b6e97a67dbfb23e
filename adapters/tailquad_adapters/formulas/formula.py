"""Formulas in limit states and templates. They are parsed and walked, never given to `eval`."""

import ast
import copy
import keyword
import math
import operator
import unicodedata
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import simpleeval
from numpy.typing import NDArray

from tailquad_adapters.errors import ModelError, WrongOutputsError, suggestion
from tailquad_adapters.formulas import arrays

LONGEST = 10_000
DEEPEST = 250
_MOST_NODES = 50_000
"""With its quantities written out."""
_LONG_SUM = 200

_ONE_ARGUMENT = (
    "sqrt exp expm1 log1p log10 erf floor ceil sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh "
    "radians degrees"
)
_FUNCTIONS: dict[str, tuple[Callable[..., float], int, int]] = {
    **{name: (getattr(math, name), 1, 1) for name in _ONE_ARGUMENT.split()},
    "abs": (abs, 1, 1),
    "log": (math.log, 1, 2),
    "ln": (math.log, 1, 1),
    "sign": (lambda value: float((value > 0) - (value < 0)), 1, 1),
    "clip": (lambda value, lower, upper: min(max(value, lower), upper), 3, 3),
    "atan2": (math.atan2, 2, 2),
    "hypot": (math.hypot, 2, LONGEST),
    "min": (lambda *values: min(values), 1, LONGEST),
    "max": (lambda *values: max(values), 1, LONGEST),
    "sum": (float, 1, 1),
    "mean": (float, 1, 1),
}
"""Each function as it is for plain numbers, with its fewest and most arguments."""
_CALLABLES = {name: entry[0] for name, entry in _FUNCTIONS.items()}
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,  # unlike `**`, it has no complex results and no million-digit ones
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_SYNTAX = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.And, ast.Or, ast.Compare, ast.IfExp, ast.Load, *_OPERATORS)


def check_name(name: str) -> None:
    """Raises ValueError if a formula could not refer to this name."""
    if keyword.iskeyword(name) or name == "pi":
        raise ValueError(f"{name!r} is a reserved word in formulas; rename it, for example to {name}_")
    if not name.isidentifier() or len(name) > 100:
        raise ValueError("a name takes up to 100 letters, digits and underscores, and does not start with a digit")
    if (plain := unicodedata.normalize("NFKC", name)) != name:
        raise ValueError(f"write this name as {plain!r}, which is how a formula reads it")


def _balanced(tree: ast.expr) -> ast.expr:
    """A long sum is parsed as a chain, as deep as it is long. Here it becomes a shallow tree."""
    waiting: list[ast.AST] = [tree]
    while waiting:
        node = waiting.pop()
        terms, rest = [], node
        while isinstance(rest, ast.BinOp) and isinstance(rest.op, ast.Add | ast.Sub):
            terms.append(rest.right if isinstance(rest.op, ast.Add) else ast.UnaryOp(ast.USub(), rest.right))
            rest = rest.left
        if not terms:
            waiting += ast.iter_child_nodes(node)
            continue
        assert isinstance(node, ast.BinOp) and isinstance(rest, ast.expr)
        waiting += (terms := [rest, *reversed(terms)])
        if len(terms) > _LONG_SUM:
            while len(terms) > 2:
                pairs = [terms[index : index + 2] for index in range(0, len(terms), 2)]
                terms = [ast.BinOp(pair[0], ast.Add(), pair[1]) if len(pair) == 2 else pair[0] for pair in pairs]
            node.left, node.op, node.right = terms[0], ast.Add(), terms[1]
    return tree


class Formula:
    def __init__(self, text: str, indexed: bool = False) -> None:
        """Raises ValueError if the text is not a formula. With `indexed`, it may pick from a field, as in E[17]."""
        if len(text) > LONGEST:
            raise ValueError(f"a formula may have at most {LONGEST:,} characters")
        self.text = " ".join(text.replace("\N{MINUS SIGN}", "-").split())
        try:
            self._tree = ast.parse(self.text, mode="eval").body
        except SyntaxError as error:
            place = f" at character {error.offset}" if error.offset else ""
            raise ValueError(f"cannot read the formula{place}: {error.msg}") from None
        except (RecursionError, MemoryError):
            raise ValueError(f"a formula may nest at most {DEEPEST} deep") from None
        self.names: set[str] = set()
        self.indexed: set[str] | None = set() if indexed else None
        """The fields that it picks from. They are not among `names`."""
        self._tree = _balanced(self._tree)
        self._check(self._tree, 1)

    def with_quantities(self, quantities: Mapping[str, "Formula"]) -> "Formula":
        """With each of these written out in place of its name."""
        if not self.names & quantities.keys():
            return self
        sizes = {name: sum(1 for _ in ast.walk(quantities[name]._tree)) for name in self.names & quantities.keys()}
        if sum(sizes.get(getattr(node, "id", ""), 1) for node in ast.walk(self._tree)) > _MOST_NODES:
            raise ValueError("with its quantities written out, it is too long")

        class Writer(ast.NodeTransformer):
            def visit_Name(self, node: ast.Name) -> ast.AST:
                return quantities[node.id]._tree if node.id in sizes else node

            def visit_Call(self, node: ast.Call) -> ast.AST:
                return ast.Call(node.func, [self.visit(each) for each in node.args], [])

        try:
            return Formula._of(Writer().visit(Formula(self.text)._tree))
        except RecursionError:
            raise ValueError(f"a formula may nest at most {DEEPEST} deep") from None

    @property
    def is_condition(self) -> bool:
        return isinstance(self._tree, ast.Compare | ast.BoolOp)

    def require_known(self, known: Collection[str]) -> None:
        if unknown := sorted(self.names - set(known)):
            raise ValueError(f"unknown name {unknown[0]!r}; {suggestion(unknown[0], known)}")

    def __call__(self, values: Mapping[str, Any]) -> float:
        names: dict[str, Any] = {name: float(values[name]) for name in self.names} | {"pi": math.pi}
        names |= {name: values[name] for name in self.indexed or ()}
        evaluator = simpleeval.SimpleEval(_OPERATORS, _CALLABLES, names)
        try:
            value = float(evaluator.eval(self.text, previously_parsed=self._tree))
        except KeyError as error:
            raise WrongOutputsError(f"asks for point {error.args[0]:g}, which the field does not have") from None
        except (ArithmeticError, ValueError) as error:
            raise ModelError(f"cannot be evaluated here ({error})") from None
        if not math.isfinite(value):
            raise ModelError(f"is {value}")
        return value

    def over_arrays(self, values: Mapping[str, Any]) -> NDArray[np.float64]:
        """The last axis runs over places. Where the formula is undefined, the value is not finite."""
        with np.errstate(all="ignore"):
            return np.asarray(arrays.evaluate(self._tree, values), dtype=float)

    @cached_property
    def parts(self) -> tuple["Formula", dict[str, tuple[str, "Formula"]]]:
        """The formula with a name in place of each outermost reduction, and each one's function and argument."""
        reductions: dict[str, tuple[str, Formula]] = {}

        class Cutter(ast.NodeTransformer):
            def visit_Call(self, node: ast.Call) -> ast.AST:
                if not arrays.is_reduction(node):
                    return self.generic_visit(node)
                reductions[name := ast.unparse(node)] = ast.unparse(node.func), Formula._of(node.args[0])
                return ast.Name(name, ast.Load())

        if not any(map(arrays.is_reduction, ast.walk(self._tree))):
            return self, {}
        return Formula._of(Cutter().visit(copy.deepcopy(self._tree))), reductions

    @classmethod
    def _of(cls, tree: ast.expr) -> "Formula":
        formula = cls.__new__(cls)
        formula.text, formula._tree, formula.names = ast.unparse(tree), tree, set()
        formula.indexed = None
        formula._check(tree, 1)
        return formula

    def _check(self, node: ast.AST, depth: int) -> None:
        if depth > DEEPEST:
            raise ValueError(f"a formula may nest at most {DEEPEST} deep")
        children = list(ast.iter_child_nodes(node))
        match node:
            case ast.Name(id=name):
                self.names |= {name} - {"pi"}
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
                node.value = float(value)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _FUNCTIONS:
                    raise ValueError(f"unknown function {name!r}; {suggestion(name, _FUNCTIONS)}")
                _, fewest, most = _FUNCTIONS[name]
                if not fewest <= len(arguments) <= most:
                    raise ValueError(f"{name}() cannot take {len(arguments)} argument(s)")
                children = list(arguments)
            case ast.Subscript(value=ast.Name(id=name), slice=index) if self.indexed is not None:
                self.indexed.add(name)
                children = [index]
            case ast.BitXor():
                raise ValueError("write a power as a**b, not a^b")
            case ast.Tuple():
                raise ValueError(
                    "a comma belongs only between a function's arguments; write numbers with a decimal point"
                )
            case _ if not isinstance(node, _SYNTAX):
                shown = (ast.get_source_segment(self.text, node) or type(node).__name__)[:60]
                raise ValueError(f"{shown!r} is not allowed: a formula has numbers, names, arithmetic and functions")
        for child in children:
            self._check(child, depth + 1)
