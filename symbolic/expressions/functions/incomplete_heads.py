"""SymPy classes for the regularised incomplete gamma and beta functions, named as in SciPy.

SymPy's own are not regularised, and at a whole or half shape they unfold into as many terms.
"""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import mpmath
import sympy as sp
from numpy.typing import ArrayLike
from sympy.core.function import ArgumentIndexError
from sympy.printing.printer import Printer

from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.expressions.functions import incomplete_values as values
from pricecycle.symbolic.expressions.functions.gamma import complete_beta


class ShapedFunction(sp.Function):
    """A function of positive shapes and then an argument, which `evalf` and `lambdify` can use."""

    arity: ClassVar[int]
    #: LaTeX, with a place for each argument.
    template: ClassVar[str]
    #: The values at the edges of the domain.
    edge_values: ClassVar[dict[sp.Expr | int, int]]
    float_value: ClassVar[Callable[..., ArrayLike]]
    #: Takes an mpmath context, and then the arguments.
    precise_value: ClassVar[Callable[..., mpmath.mpf]]

    @classmethod
    def eval(cls, *arguments: sp.Expr) -> sp.Expr | None:
        *shapes, u = arguments
        if any(a.is_number and a.is_positive is False for a in shapes):
            return sp.nan
        if u.is_number and (u.is_negative or (1 in cls.edge_values and (u - 1).is_positive)):
            return sp.nan
        return sp.S(cls.edge_values[u]) if u in cls.edge_values else None

    @classmethod
    def _imp_(cls, *arguments: ArrayLike) -> ArrayLike:
        if any(hasattr(x, "_mpf_") for x in arguments):
            return cls.precise_value(mpmath.mp, *map(mpmath.mpf, arguments))
        return cls.float_value(*arguments)

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        numbers = [x._eval_evalf(precision + 20) for x in self.args]
        if not all(x is not None and x.is_Number for x in numbers):
            return None
        context = mpmath.MPContext()
        context.prec = precision + 20
        found = type(self).precise_value(context, *map(context.convert, numbers))
        return sp.Float(found, precision=precision)

    def _eval_is_extended_real(self) -> bool:
        return True

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        call = self.template % tuple(map(printer._print, self.args))
        return call if exp is None else f"{call}^{{{exp}}}"

    def _pythoncode(self, printer: Printer) -> str:
        return f"{type(self).__name__}({', '.join(map(printer._print, self.args))})"

    _numpycode = _mpmathcode = _lambdacode = _pythoncode


def gamma_density(a: sp.Expr, u: sp.Expr) -> sp.Expr:
    return build(sp.Pow, u, a - 1) * build(sp.exp, -u) / build(sp.gamma, a)


def beta_density(a: sp.Expr, b: sp.Expr, u: sp.Expr) -> sp.Expr:
    return build(sp.Pow, u, a - 1) * build(sp.Pow, 1 - u, b - 1) / complete_beta(a, b)


class gammainc(ShapedFunction):
    """P(a, u): the distribution function of a gamma variable with shape a."""

    nargs = arity = 2
    template = r"\operatorname{P}\left(%s, %s\right)"
    edge_values: ClassVar = {0: 0, sp.oo: 1}
    float_value = staticmethod(values.float_lower_gamma)
    precise_value = staticmethod(values.precise_lower_gamma)

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        return (gammainc_a, gamma_density)[argindex - 1](*self.args)

    def _eval_rewrite_as_lowergamma(self, a: sp.Expr, u: sp.Expr, **hints: object) -> sp.Expr:
        return sp.lowergamma(a, u) / sp.gamma(a)


class gammaincc(ShapedFunction):
    """Q(a, u) = 1 − P(a, u)."""

    nargs = arity = 2
    template = r"\operatorname{Q}\left(%s, %s\right)"
    edge_values: ClassVar = {0: 1, sp.oo: 0}
    float_value = staticmethod(values.float_upper_gamma)
    precise_value = staticmethod(values.precise_upper_gamma)

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        return -(gammainc_a, gamma_density)[argindex - 1](*self.args)

    def _eval_rewrite_as_uppergamma(self, a: sp.Expr, u: sp.Expr, **hints: object) -> sp.Expr:
        return sp.uppergamma(a, u) / sp.gamma(a)


class betainc(ShapedFunction):
    """I(u; a, b): the distribution function of a beta variable with shapes a and b."""

    nargs = arity = 3
    template = r"\operatorname{I}_{%s,\, %s}\left(%s\right)"
    edge_values: ClassVar = {0: 0, 1: 1}
    float_value = staticmethod(values.float_lower_beta)
    precise_value = staticmethod(values.precise_lower_beta)

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        return (betainc_a, betainc_b, beta_density)[argindex - 1](*self.args)


class ShapeSlope(ShapedFunction):
    """An incomplete function's derivative in a shape, for sensitivities and fits but no proof."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex < len(self.args):
            raise ArgumentIndexError(self, argindex)
        return self.mixed_derivative(*self.args)


def _gamma_slope(context: mpmath.MPContext, a: mpmath.mpf, u: mpmath.mpf) -> mpmath.mpf:
    if u > a:
        return -values.precise_shape_slope(values.precise_upper_gamma, 0, context, a, u)
    return values.precise_shape_slope(values.precise_lower_gamma, 0, context, a, u)


_gamma_slopes = partial(
    values.float_shape_slope, values.float_lower_gamma, values.float_upper_gamma
)
_beta_slopes = partial(values.float_shape_slope, values.float_lower_beta, values.float_upper_beta)


class gammainc_a(ShapeSlope):
    nargs = arity = 2
    template = r"\partial_{1}\operatorname{P}\left(%s, %s\right)"
    edge_values: ClassVar = {0: 0, sp.oo: 0}
    float_value = staticmethod(partial(_gamma_slopes, 0))
    precise_value = staticmethod(_gamma_slope)

    @staticmethod
    def mixed_derivative(a: sp.Expr, u: sp.Expr) -> sp.Expr:
        return gamma_density(a, u) * (sp.log(u) - sp.polygamma(0, a))


class betainc_a(ShapeSlope):
    nargs = arity = 3
    template = r"\partial_{1}\operatorname{I}_{%s,\, %s}\left(%s\right)"
    edge_values: ClassVar = {0: 0, 1: 0}
    float_value = staticmethod(partial(_beta_slopes, 0))
    precise_value = staticmethod(partial(values.precise_shape_slope, values.precise_lower_beta, 0))

    @staticmethod
    def mixed_derivative(a: sp.Expr, b: sp.Expr, u: sp.Expr) -> sp.Expr:
        return beta_density(a, b, u) * (sp.log(u) - sp.polygamma(0, a) + sp.polygamma(0, a + b))


class betainc_b(ShapeSlope):
    nargs = arity = 3
    template = r"\partial_{2}\operatorname{I}_{%s,\, %s}\left(%s\right)"
    edge_values: ClassVar = {0: 0, 1: 0}
    float_value = staticmethod(partial(_beta_slopes, 1))
    precise_value = staticmethod(partial(values.precise_shape_slope, values.precise_lower_beta, 1))

    @staticmethod
    def mixed_derivative(a: sp.Expr, b: sp.Expr, u: sp.Expr) -> sp.Expr:
        return betainc_a.mixed_derivative(b, a, 1 - u)


SHAPE_SLOPES = (gammainc_a, betainc_a, betainc_b)
