"""Second-order conditions for any cycle.

At a stationary point, the Hessian of V = A/B is that of A − VB with V held fixed, over B. No two
prices interact in it. So it is negative definite just if its diagonal in the prices is negative,
and so is each pivot of what remains when the prices are eliminated.
"""

from itertools import combinations_with_replacement

import sympy as sp

from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.expressions.calculus import derivative, substitute_as_written


def pivot_conditions(derived: Derived, ratio: tuple[sp.Expr, sp.Expr]) -> list[sp.Rel]:
    """Return a condition for each price, and then for each other variable in its order.

    `ratio` holds A and B.
    """
    names, ratio = derived.names, (derived.rebound(ratio[0]), derived.rebound(ratio[1]))
    chosen = [c for c in derived.conditions if c.decision == "prices"]
    prices = [x for condition in chosen for x in derived.variables_of(condition)]
    others = [x for x in derived.variables if x not in prices]

    def second(x: sp.Expr, y: sp.Expr) -> sp.Expr:
        above, below = (derivative(derivative(part, x), y) for part in ratio)
        return above - ratio[0] / ratio[1] * below

    def through_prices(x: sp.Expr, y: sp.Expr) -> sp.Expr:
        terms = (second(p, x) * second(p, y) / second(p, p) for p in prices)
        if derived.count or not prices:
            return sp.Add(*terms)
        return sp.Sum(
            substitute_as_written(next(terms), {names.n: names.j}), (names.j, 1, names.count)
        )

    pairs = list(combinations_with_replacement(others, 2))
    rest = {(x, y): second(x, y) - through_prices(x, y) for x, y in pairs}
    for k, pivot in enumerate(others):
        for x, y in combinations_with_replacement(others[k + 1 :], 2):
            rest[x, y] -= rest[pivot, x] * rest[pivot, y] / rest[pivot, pivot]
    pivots = [*(second(p, p) for p in prices), *(rest[x, x] for x in others)]
    return [sp.Lt(pivot, 0, evaluate=False) for pivot in pivots]
