"""The symbols of a derivation, which never look like one of the user's."""

import re

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.symbolic.expressions.calculus import substitute_as_written
from pricecycle.symbolic.notation import LEVEL, ON_HAND, PRICE, RATE
from pricecycle.symbolic.printing.lettering import latex_name
from pricecycle.symbolic.specification import Specification


class Names:
    """The paper's notation. A letter that the user has taken gets a tilde, as in `mutilde_1`."""

    def __init__(self, spec: Specification) -> None:
        functions = {f.name for _, formula in spec.formulas() for f in formula.atoms(AppliedUndef)}
        taken = {symbol.name for symbol in spec.parameters} | functions - {"p", "lambda"}
        self._looks = {latex_name(name) for name in taken}
        # Loud noise lifts the stock so far that the best S may leave a backlog.
        self.level = self.symbol(
            "S", signed=spec.cycle.has_backlog and not spec.cycle.has_first_order
        )
        self.stock = self.symbol("z", signed=True)
        self.reorder_point = self.symbol("s", signed=True)
        self.profit = self.symbol("V", signed=True)
        self.count, self.n, self.m, self.i, self.j, self.k = (
            sp.Symbol(self.free(letter), integer=True, positive=True) for letter in "Nnmijk"
        )
        self.mu, self.rate, self.price = map(self.family, ("mu", "lambda", "p"))
        self.curve = {"mu": self.mu, "rate": self.rate, "price": self.price}
        self.midpoint = self.family("w")
        self.boundary = self.family("z", signed=True)
        # With discounting: a period's discount factor, and the product of those before it.
        self.discount, self.weight = map(self.family, ("theta", "Theta"))
        # A period's profit, and the value at its start of all that follows.
        self.period_profit, self.future = (self.family(letter, signed=True) for letter in "vW")
        self.revenue, self.variability = map(self.function, ("r", "rho"))
        self.inverse_demand = self.function("p")
        normal = any(formula.has(sp.erf, sp.erfc, sp.erfinv) for _, formula in spec.formulas())
        self.phi = self.function("u" if normal else "phi")  # Beside Φ, φ is the normal density.
        # The paper's a(S) and c(S) would read as products beside the usual parameters a and c.
        self.average_cost = self.function("a", "cbar")
        cost = spec.order_cost
        self.order_cost = cost.func if isinstance(cost, AppliedUndef) else self.function("c", "C")

    def free(self, *choices: str, subscripts: str = "") -> str:
        """Return the first name that is not taken, with or without `subscripts` (a pattern)."""
        letter, mark, rest = choices[0].partition("_")
        tildes = (letter + "tilde" * k + mark + rest for k in range(1, len(self._looks) + 2))
        ending = rf"(_\{{({subscripts})\}})?" if subscripts else ""
        return next(
            name
            for name in (*choices, *tildes)
            if not any(re.fullmatch(re.escape(latex_name(name)) + ending, k) for k in self._looks)
        )

    def plain(self, formula: sp.Expr) -> sp.Expr:
        """Return a typed formula in these names, with no index on the price and the rate."""
        meanings = {PRICE: member(self.price), RATE: member(self.rate), LEVEL: self.level}
        return substitute_as_written(formula, meanings | {ON_HAND: self.symbol("x")})

    def symbol(self, *choices: str, signed: bool = False) -> sp.Symbol:
        return sp.Symbol(self.free(*choices), **{"real" if signed else "positive": True})

    def family(self, *choices: str, signed: bool = False) -> sp.IndexedBase:
        """Return a letter that has one member for each period."""
        name = self.free(*choices, subscripts="[1-9][0-9]*|[Nnmijk]")
        return sp.IndexedBase(name, **{"real" if signed else "positive": True})

    def function(self, *choices: str) -> sp.FunctionClass:
        return sp.Function(self.free(*choices), real=True)


def member(family: sp.IndexedBase, index: object = None) -> sp.Symbol:
    """Return the plain symbol `mu_1` for a family and an index, or `mu` without an index."""
    name = family.name if index is None else f"{family.name}_{index}"
    return sp.Symbol(name, **{"positive" if family.is_positive else "real": True})


def path(family: sp.IndexedBase) -> sp.FunctionClass:
    """Return the family as a function of the stock level, for infinitely many prices."""
    return sp.Function(family.name, positive=True)
