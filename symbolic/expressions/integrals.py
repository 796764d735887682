"""Integrals that stay in an objective. They can be differentiated, and compiled to numbers."""

import mpmath
import sympy as sp
from sympy.core.function import ArgumentIndexError
from sympy.printing.pycode import AbstractPythonCodePrinter as CodePrinter


class NumericIntegral(sp.Integral):
    """A definite integral in one variable that is compiled as a quadrature.

    The integrand is smooth between the limits. If the upper limit is infinite, the integrand falls
    at least about as fast as e^(−u).
    """

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        """Evaluate as SymPy's own `Integral`, since its `evalf` does not know subclasses."""
        if self.free_symbols:
            return None
        return sp.Integral(*self.args).evalf(mpmath.libmp.prec_to_dps(precision) + 2)


class HalfNormalMoment(sp.Function):
    """M_j(a) = ∫₀^∞ u^j exp(−u − au²/2) du, for a whole j and a ≥ 0. At a = 0 it is j!."""

    nargs = 2

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        order, a = self.args
        return -HalfNormalMoment(order + 2, a) / 2


class erfcx(sp.Function):
    """The scaled error function exp(y²)·erfc(y), under the name that SciPy gives it."""

    nargs = 1

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 2 * self.args[0] * self - 2 / sp.sqrt(sp.pi)

    def _eval_is_extended_real(self) -> bool:
        return True

    def _eval_rewrite_as_erfc(self, y: sp.Expr, **hints: object) -> sp.Expr:
        return sp.exp(y**2) * sp.erfc(y)

    def _eval_mpmath(self) -> tuple[object, tuple[sp.Expr, ...]]:
        return _precise_erfcx, self.args

    def _numpycode(self, printer: CodePrinter) -> str:
        return f"{printer._module_format('scipy.special.erfcx')}({printer._print(self.args[0])})"

    def _mpmathcode(self, printer: CodePrinter) -> str:
        name = printer._module_format(f"{__name__}._precise_erfcx")
        return f"{name}({printer._print(self.args[0])})"

    _pythoncode = _numpycode


def _precise_erfcx(y: mpmath.mpf) -> mpmath.mpf:
    return mpmath.exp(mpmath.fmul(y, y, exact=True)) * mpmath.erfc(y)
