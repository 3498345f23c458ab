"""Sympy expressions that keep their shape, with their derivatives, as NumPy functions.

Left alone, sympy computes 9**9**9**9 exactly, splits exp(4000 - 1000*t) into two factors that overflow, and puts
Dirac deltas at kinks. So numbers are symbols here, and powers and kinks are functions that it does not rewrite.
"""

import struct
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from cqwave.errors import InputError


class Constant(sympy.Symbol):
    """A double, whose bits are its name."""

    @classmethod
    def of(cls, value: float) -> "Constant":
        return cls("k" + struct.pack(">d", value).hex())

    @property
    def value(self) -> np.float64:
        return np.float64(struct.unpack(">d", bytes.fromhex(self.name[1:]))[0])


class Power(sympy.Function):
    """A base to a constant exponent."""

    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        base, exponent = self.args
        lowered = {0: sympy.S.Zero, 1: sympy.S.One, 2: base}.get(
            exponent.value, Power(base, Constant.of(exponent.value - 1))
        )
        return exponent * lowered * base.diff(variable)


class Flat(sympy.Function):
    """A function that is constant between its jumps."""

    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero


class Sign(Flat):
    pass


class Step(Flat):
    """Heaviside's function; the second argument is its value at zero."""


class Condition(Flat):
    """One where it holds, zero elsewhere."""


class Above(Condition):
    pass


class AtLeast(Condition):
    pass


class Same(Condition):
    pass


class Both(Condition):
    pass


class Either(Condition):
    pass


class Unless(Condition):
    pass


class Where(sympy.Function):
    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        condition, then, otherwise = self.args
        return Where(condition, then.diff(variable), otherwise.diff(variable))


class Magnitude(sympy.Function):
    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        return Sign(self.args[0]) * self.args[0].diff(variable)


class Larger(sympy.Function):
    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        a, b = self.args
        return Where(AtLeast(a, b), a.diff(variable), b.diff(variable))


class Smaller(sympy.Function):
    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        a, b = self.args
        return Where(AtLeast(a, b), b.diff(variable), a.diff(variable))


class CubeRoot(sympy.Function):
    """The real root, also of a negative number."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / (3 * self**2)


_NUMERIC: dict[str, Callable[..., Any]] = {
    "Power": lambda base, exponent: base**exponent,
    "Sign": np.sign,
    "Step": np.heaviside,
    "Above": lambda a, b: (a > b) * 1.0,
    "AtLeast": lambda a, b: (a >= b) * 1.0,
    "Same": lambda a, b: (a == b) * 1.0,
    "Both": np.minimum,
    "Either": np.maximum,
    "Unless": lambda a: 1.0 - a,
    "Where": np.where,
    "Magnitude": np.abs,
    "Larger": np.maximum,
    "Smaller": np.minimum,
    "CubeRoot": np.cbrt,
}

COMPARISONS: dict[str, Callable[..., sympy.Expr]] = {
    ">": Above,
    ">=": AtLeast,
    "<": lambda a, b: Above(b, a),
    "<=": lambda a, b: AtLeast(b, a),
    "==": Same,
    "!=": lambda a, b: Unless(Same(a, b)),
}


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    return Power(base, exponent) if isinstance(exponent, Constant) else base**exponent


def product(*factors: sympy.Expr) -> sympy.Expr:
    """A product that is zero where a switch among its factors is off, even if another factor is undefined there."""
    result = sympy.Mul(*factors)
    for factor in sympy.Mul.make_args(result):
        if isinstance(factor, Step | Condition):
            result = Where(factor, result, 0)
    return result


def piecewise(*pieces: Sequence[sympy.Expr], otherwise: sympy.Expr = sympy.nan) -> sympy.Expr:
    """The value of the first (value, condition) whose condition holds."""
    return reduce(lambda rest, piece: Where(piece[1], piece[0], rest), reversed(pieces), otherwise)


_REBUILT: dict[type, Callable[..., sympy.Expr]] = {
    sympy.Mul: product,
    sympy.Pow: power,
    sympy.Abs: Magnitude,
    sympy.sign: Sign,
    sympy.Heaviside: Step,
    sympy.Max: lambda *args: reduce(Larger, args),
    sympy.Min: lambda *args: reduce(Smaller, args),
    sympy.And: lambda *args: reduce(Both, args),
    sympy.Or: lambda *args: reduce(Either, args),
    sympy.Not: Unless,
    sympy.ITE: Where,
}


def adopt(expression: Any, variables: Sequence[str], label: str) -> sympy.Expr:
    """A user's sympy expression in this module's terms. Symbols are matched by name."""
    if not isinstance(expression, sympy.Expr):
        raise InputError(f"{label} must be a formula, a sympy expression or a function, not {expression!r}.")
    unknown = {symbol.name for symbol in expression.free_symbols} - set(variables)
    unknown |= {call.name for call in expression.atoms(AppliedUndef)}
    if unknown:
        raise InputError(f"{label} may depend on {', '.join(variables)} only, but has {', '.join(sorted(unknown))}.")
    if expression.has(sympy.I):
        raise InputError(f"{label} must be real. Write it with cos and sin.")
    return _rebuilt(expression)


def _rebuilt(node: Any) -> sympy.Expr:
    if node.is_Symbol:
        return sympy.Symbol(node.name)
    if node in (sympy.true, sympy.false):
        return sympy.Integer(bool(node))
    if node.is_Float or node.is_NumberSymbol:
        return Constant.of(float(node))
    if node.is_Atom:
        return node
    if isinstance(node, sympy.Piecewise):
        return piecewise(*[(_rebuilt(value), _rebuilt(condition)) for value, condition in node.args])
    if node.is_Pow and node.exp.is_Number:
        return Power(_rebuilt(node.base), Constant.of(float(node.exp)))
    build = COMPARISONS[node.rel_op] if node.is_Relational else _REBUILT.get(node.func, node.func)
    return build(*map(_rebuilt, node.args))


def numeric(expression: sympy.Expr, variables: Sequence[str], along: str | None = None) -> Callable[..., Any]:
    """The expression, or its derivative `along` a variable, as a function of arrays."""
    if along:
        expression = expression.diff(sympy.Symbol(along))
    constants = list(expression.atoms(Constant))
    symbols = [*constants, *map(sympy.Symbol, variables)]
    function = sympy.lambdify(symbols, expression, [_NUMERIC, "scipy", "numpy"], cse=True, docstring_limit=0)
    return partial(function, *[constant.value for constant in constants])
