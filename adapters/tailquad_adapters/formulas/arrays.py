"""A checked formula's tree, evaluated over arrays whose last axis runs over places."""

import ast
import importlib
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

REDUCTIONS: dict[str, Callable[..., Any]] = {"max": np.max, "min": np.min, "sum": np.sum, "mean": np.mean}
"""With one argument, these reduce a field to a number."""

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": lambda value, base=None: np.log(value) if base is None else np.log(value) / np.log(base),
    "ln": np.log,
    "erf": lambda value: importlib.import_module("scipy.special").erf(value),  # slow to import
    "hypot": lambda *values: reduce(np.hypot, values),
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
"""The others are NumPy's of the same name."""
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda value: np.equal(value, 0) * 1.0,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: lambda left, right: np.where(left != 0, right, left),
    ast.Or: lambda left, right: np.where(left != 0, left, right),
}


def is_reduction(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") in REDUCTIONS and len(node.args) == 1


def evaluate(node: ast.AST, values: Mapping[str, Any]) -> Any:
    """Where the formula is undefined, the value is not finite."""
    match node:
        case ast.Constant(value=value):
            return value
        case ast.Name(id=name):
            return np.pi if name == "pi" else values[name]
        case ast.BinOp(left=left, op=operator, right=right):
            return _OPERATORS[type(operator)](evaluate(left, values), evaluate(right, values))
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](evaluate(operand, values))
        case ast.BoolOp(op=joint, values=parts):
            return reduce(_OPERATORS[type(joint)], [evaluate(part, values) for part in parts])
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            return np.where(evaluate(test, values) != 0, evaluate(body, values), evaluate(otherwise, values))
        case ast.Compare(left=left, ops=comparisons, comparators=rest):
            sides = pairwise(evaluate(side, values) for side in (left, *rest))
            holds = [_OPERATORS[type(each)](*pair) for each, pair in zip(comparisons, sides, strict=True)]
            return reduce(np.logical_and, holds) * 1.0
        case ast.Call(func=ast.Name(id=name), args=arguments):
            given = [evaluate(argument, values) for argument in arguments]
            if is_reduction(node):
                return REDUCTIONS[name](np.atleast_1d(given[0]), axis=-1, keepdims=True)
            return (_FUNCTIONS.get(name) or getattr(np, name))(*given)
    raise AssertionError(f"a checked formula has no {type(node).__name__}")
