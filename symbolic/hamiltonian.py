"""The Hamilton–Jacobi–Bellman equation for a price that is a function of the stock on hand.

Let w(x) be the marginal value of stock, and H(x) the cost of stock per unit of time. The best
policy earns V per unit of time, where at every stock level

    max over λ of [r(λ) − λw + ½σ(λ)²w′] = V + H(x).

The bracket is the Hamiltonian. The solver and the derivation both take it from here.
"""

from functools import cache

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.economics import STOCK, VOLATILITY
from pricecycle.symbolic.notation import RATE
from pricecycle.symbolic.variants.cycle import Cycle

MARGINAL_VALUE = sp.Dummy("w", real=True)
MARGINAL_SLOPE = sp.Dummy("dw", real=True)  # w′.


@cache
def value_drift() -> sp.Expr:
    """Return the expected change in the value of the stock per unit of time (Itô's formula)."""
    root_time, shock, value = sp.Dummy("t", positive=True), sp.Dummy("Z"), sp.Function("v")
    later = value(STOCK - RATE * root_time**2 - VOLATILITY * root_time * shock)
    per_time = (later.diff(root_time, 2) / 2).subs(root_time, 0).doit()
    derivatives = {value(STOCK).diff(STOCK, 2): MARGINAL_SLOPE, value(STOCK).diff(): MARGINAL_VALUE}
    return per_time.xreplace(derivatives).xreplace({shock**2: sp.S.One})  # A shock has variance 1.


@cache
def hamiltonian() -> sp.Expr:
    """Return what a price earns per unit of time, with the change in the value of the stock."""
    return economics.revenue_rate() + value_drift()


@cache
def unit_terms() -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """Return p, μ and m, for which the equation reads w = max of [p − (V + H)μ + mw′]."""
    mu = -1 / hamiltonian().diff(MARGINAL_VALUE)
    price = mu * hamiltonian().xreplace({MARGINAL_VALUE: sp.S.Zero, MARGINAL_SLOPE: sp.S.Zero})
    return price, mu, mu * hamiltonian().diff(MARGINAL_SLOPE)


def stock_cost_rates(cycle: Cycle) -> tuple[sp.Expr, sp.Expr]:
    """Return H, the cost per unit of time, while `STOCK` is above 0 and while it is below."""
    above, below = (sp.Add(*(f.rate for f in cycle.flows if f.side == side)) for side in (1, -1))
    return above, below
