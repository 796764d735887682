"""Integrals that stay in an objective. They can be differentiated, and compiled to numbers."""

import sympy as sp
from sympy.core.function import ArgumentIndexError


class NumericIntegral(sp.Integral):
    """A definite integral in one variable that is compiled as a quadrature.

    The integrand is smooth between the limits. If the upper limit is infinite, the integrand falls
    at least about as fast as e^(−u).
    """


class HalfNormalMoment(sp.Function):
    """M_j(a) = ∫₀^∞ u^j exp(−u − au²/2) du, for a whole j and a ≥ 0. At a = 0 it is j!."""

    nargs = 2

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        order, a = self.args
        return -HalfNormalMoment(order + 2, a) / 2
