"""The text of `--require` and `--limit`."""

import ast
import math
import operator
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from noisewise.errors import UsageError

MAX_RULE_LENGTH = 500

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_SYNTAX = (
    ast.BinOp,
    ast.UnaryOp,
    ast.BoolOp,
    ast.And,
    ast.Or,
    ast.Compare,
    ast.Name,
    ast.Load,
    ast.Constant,
    *_OPERATORS,
)
_LIMIT = re.compile(r"\s*([^\s<>=]+)\s*([<>])=?\s*(\S+)\s*")


def parse_requirement(text: str, names: Collection[str]) -> Callable[[Mapping[str, Any]], bool]:
    """A comparison of the parameters. It is interpreted here, and never run as code."""
    advice = "Compare parameters with + - * / % **, `and`, `or` and `not`, as in --require 'a + b <= 1'."
    try:
        tree = ast.parse(text.strip(), mode="eval").body if len(text) <= MAX_RULE_LENGTH else None
    except (SyntaxError, ValueError, MemoryError):
        tree = None
    if tree is None or not _is_condition(tree) or not all(isinstance(node, _SYNTAX) for node in ast.walk(tree)):
        raise UsageError(f"--require {text[:MAX_RULE_LENGTH]!r} is not a comparison. {advice}")
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id not in names:
            raise UsageError(f"--require uses `{node.id}`, which has no -p. Add one, or put quotes around an option.")

    def holds(x: Mapping[str, Any]) -> bool:
        try:
            return bool(_evaluate(tree, x))
        except ArithmeticError:  # such as a division by zero, where the rule cannot be said to hold
            return False

    return holds


def parse_limits(texts: Sequence[str]) -> dict[str, tuple[float, float]]:
    limits: dict[str, tuple[float, float]] = {}
    for text in texts:
        match = _LIMIT.fullmatch(text)
        try:
            end = float(match[3]) if match else math.nan
        except ValueError:
            end = math.nan
        if match is None or not math.isfinite(end):
            raise UsageError(f"--limit {text!r} is not a limit. Write it in quotes, as 'wait<=2' or 'yield>=0.9'.")
        low, high = limits.get(match[1], (-math.inf, math.inf))
        limits[match[1]] = (low, min(high, end)) if match[2] == "<" else (max(low, end), high)
    return limits


def _is_condition(node: ast.AST) -> bool:
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    return isinstance(node, ast.Compare | ast.BoolOp)


def _evaluate(node: Any, x: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.Constant):
        return node.value
    if isinstance(node, ast.Name):
        return x[node.id]
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_evaluate(node.operand, x))
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](float(_evaluate(node.left, x)), float(_evaluate(node.right, x)))
    if isinstance(node, ast.BoolOp):
        return (all if isinstance(node.op, ast.And) else any)(_evaluate(part, x) for part in node.values)
    terms = [_as_number(_evaluate(term, x)) for term in (node.left, *node.comparators)]
    return all(_OPERATORS[type(op)](a, b) for op, a, b in zip(node.ops, terms, terms[1:], strict=False))


def _as_number(value: Any) -> Any:
    """The options of `-p rate=0.10,0.25` stay text, but compare as the numbers that they spell."""
    try:
        return float(value)
    except ValueError:
        return value
