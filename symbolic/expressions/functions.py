"""The functions that a formula may use, and their spellings."""

from collections.abc import Callable
from functools import partial

import sympy as sp

from pricecycle.symbolic.expressions.exact import build

#: Every function of one argument that can stand in a parsed formula, kinks apart.
SMOOTH = (
    *(sp.exp, sp.log, sp.erf, sp.erfc, sp.LambertW),
    *(sp.sin, sp.cos, sp.tan, sp.cot, sp.asin, sp.acos, sp.atan),
    *(sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.asinh, sp.acosh, sp.atanh),
)
KINKED = (sp.Min, sp.Max, sp.Abs, sp.Piecewise)
IN_EXPONENTIALS = {
    sp.sinh: lambda u: (sp.exp(u) - sp.exp(-u)) / 2,
    sp.cosh: lambda u: (sp.exp(u) + sp.exp(-u)) / 2,
    sp.tanh: lambda u: 1 - 2 / (sp.exp(2 * u) + 1),
    sp.coth: lambda u: 1 + 2 / (sp.exp(2 * u) - 1),
}

Maker = Callable[..., sp.Expr]


def _root(radicand: sp.Expr, degree: sp.Expr | int) -> sp.Expr:
    return build(sp.Pow, radicand, sp.S.One / degree)


def _logarithm(argument: sp.Expr, base: sp.Expr = sp.E) -> sp.Expr:
    return sp.log(argument) / sp.log(base)


def _normal_distribution(argument: sp.Expr) -> sp.Expr:
    """The minus goes inside a bracket, or SymPy writes 2 − erfc, which cancels in the tail."""
    negated = -argument
    bracket = next((part for part in sp.Mul.make_args(negated) if part.is_Add), None)
    if negated.is_Mul and bracket is not None and negated.could_extract_minus_sign():
        negated = argument / bracket * -bracket
    return build(sp.erfc, negated / sp.sqrt(2)) / 2


def _of_reciprocal(head: Maker) -> Maker:
    return lambda argument: head(1 / argument)


def _reciprocal_of(head: Maker) -> Maker:
    return lambda argument: 1 / build(head, argument)


_UNARY: dict[str, Maker] = {f.__name__.lower(): partial(build, f) for f in (*SMOOTH, sp.Abs)} | {
    "ln": sp.log,
    "log10": partial(_logarithm, base=sp.Integer(10)),
    "log2": partial(_logarithm, base=sp.Integer(2)),
    "sqrt": partial(_root, degree=2),
    "cbrt": partial(_root, degree=3),
    "sec": _reciprocal_of(sp.cos),
    "csc": _reciprocal_of(sp.sin),
    "sech": _reciprocal_of(sp.cosh),
    "csch": _reciprocal_of(sp.sinh),
    "acot": _of_reciprocal(sp.atan),
    "asec": _of_reciprocal(sp.acos),
    "acsc": _of_reciprocal(sp.asin),
    "acoth": _of_reciprocal(sp.atanh),
    "asech": _of_reciprocal(sp.acosh),
    "acsch": _of_reciprocal(sp.asinh),
    "lambert_w": sp.LambertW,
    "normcdf": _normal_distribution,
}
_INVERSES = ("sin", "cos", "tan", "cot", "sinh", "cosh", "tanh")

#: Lower-case spelling → (what makes the expression, fewest arguments, most arguments).
SPELLINGS: dict[str, tuple[Maker, int, int]] = (
    {name: (maker, 1, 1) for name, maker in _UNARY.items()}
    | {f"arc{name}": (_UNARY[f"a{name}"], 1, 1) for name in _INVERSES}
    | {
        "log": (_logarithm, 1, 2),
        "root": (_root, 2, 2),
        "pow": (partial(build, sp.Pow), 2, 2),
        "min": (partial(sp.Min, evaluate=False), 2, 50),
        "max": (partial(sp.Max, evaluate=False), 2, 50),
    }
)
