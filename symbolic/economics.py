"""The economics of one period of the paper's model, from the transform of the passage time.

The solvers, the proofs and the LaTeX are all generated from these expressions, which are in the
generic symbols below. A period that sells q units around the mean stock x lasts qμ, and earns
q[φ(μ) − hxμ]. So a cycle of N equal segments, whose mean stocks are Sw_n, earns

    V = Σ [φ(μ_n) − hSw_nμ_n − a(S)] / Σ μ_n    (4)

per unit of time. The solvers and the bounds rely on that structure.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp
from sympy.core.function import ArgumentIndexError

from pricecycle.symbolic.notation import PRICE, RATE

VOLATILITY = sp.Dummy("sigma", positive=True)
HOLDING = sp.Dummy("h", positive=True)
DISCOUNT = sp.Dummy("gamma", positive=True)
QUANTITY = sp.Dummy("q", positive=True)  # Units sold in the period.
END_STOCK = sp.Dummy("z", real=True)  # The stock level at which it ends.
STOCK = sp.Dummy("x", real=True)


@dataclass(frozen=True)
class Period:
    """The expected totals for the time in which one price sells `QUANTITY`, down to `END_STOCK`.

    With discounting, all are present values at the start of the period, and `duration` is that
    of one unit of money per unit of time. `survival` discounts what follows the period.
    """

    revenue: sp.Expr
    stock_cost: sp.Expr
    duration: sp.Expr
    survival: sp.Expr = sp.S.One

    @property
    def profit(self) -> sp.Expr:
        return self.revenue - self.stock_cost


class ExpRemainder(sp.Function):
    """It is (e^z less the first n terms of its series) / z^n, which stays accurate as z → 0."""

    nargs = 2

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        order, z = self.args
        return self - order * ExpRemainder(order + 1, z)

    def _eval_rewrite_as_exp(self, order: sp.Integer, z: sp.Expr, **hints: object) -> sp.Expr:
        return (sp.exp(z) - sum(z**k / sp.factorial(k) for k in range(order))) / z**order


def passage_root() -> sp.Expr:
    """Return R, the square root in the transform of the passage time."""
    return sp.sqrt(RATE**2 + 2 * VOLATILITY**2 * DISCOUNT)


def passage_transform() -> sp.Expr:
    """Return E exp(−γτ), for the time τ that Brownian demand takes to reach `QUANTITY`."""
    return sp.exp(-QUANTITY * (passage_root() - RATE) / VOLATILITY**2)


@cache
def passage_moment(order: int) -> sp.Expr:
    """Return E τ^order, as in Lemma 1 of the paper."""
    derivative = passage_transform()
    for _ in range(order):
        derivative = -derivative.diff(DISCOUNT)
    return derivative.xreplace({DISCOUNT: sp.S.Zero})


def stock_carried() -> sp.Expr:
    """Return the expected integral of the stock over the period."""
    return passage_moment(1) * END_STOCK + RATE * passage_moment(2) / 2


@cache
def average_period() -> Period:
    """Return the period of the long-run average model (3)."""
    return Period(PRICE * QUANTITY, HOLDING * stock_carried(), passage_moment(1))


@cache
def unit_time() -> sp.Expr:
    """Return μ, the expected time to sell one unit."""
    return passage_moment(1) / QUANTITY


def revenue_rate() -> sp.Expr:
    """Return r, the expected revenue per unit of time."""
    period = average_period()
    return period.revenue / period.duration


@cache
def unit_profit(stock: sp.Expr = STOCK) -> sp.Expr:
    """Return the profit on a unit, before ordering, in a period whose mean stock is `stock`."""
    centred = average_period().profit.xreplace({END_STOCK: stock - QUANTITY / 2})
    return sp.expand_mul(centred / QUANTITY)


def unit_margin() -> sp.Expr:
    """Return φ: the profit on a unit, before ordering and before holding the mean stock."""
    return unit_profit(sp.S.Zero)


@cache
def holding_rate() -> sp.Expr:
    """Return the h of (4): what one more unit of mean stock costs for a unit of time."""
    return -unit_profit().diff(STOCK) / unit_time()


def noise_cost() -> sp.Expr:
    """Return hρ/2, the holding cost per unit of time that is due to noise alone."""
    return (PRICE - unit_margin()) / unit_time()


def passage_delay() -> sp.Expr:
    """Return k, where the transform is exp(−γqk), in a form that holds at σ = 0 and γ = 0."""
    root = passage_root()
    delay = -passage_transform().exp / (DISCOUNT * QUANTITY)
    return sp.expand(delay * (root + RATE)) / (root + RATE)


def discounted_period(survival: sp.Expr | None = None) -> Period:
    """Return the period under discounting, as it is printed. `survival` may stand in for θ."""
    if survival is None:
        survival = sp.exp(-DISCOUNT * QUANTITY * passage_delay())
    duration = (1 - survival) / DISCOUNT
    sales = RATE * duration
    # By parts, γ times the discounted stock is the opening stock less the closing stock and sales.
    stock = (END_STOCK + QUANTITY - survival * END_STOCK - sales) / DISCOUNT
    return Period(PRICE * sales, HOLDING * stock, duration, survival)


def mean_excess() -> sp.Expr:
    """Return m = ρ/2, the mean amount by which stock lies above its lowest level so far."""
    return noise_cost() / HOLDING


def variability() -> sp.Expr:
    """Return the relative variability ρ, which is twice the mean excess."""
    return 2 * mean_excess()
