"""Warns of a name that other authors use for a variable, and that is read here as a constant.

K + c*Q is a valid order cost, but whoever typed it meant Q to be the quantity ordered. The same
letters are also ordinary parameters, so each name is judged by the way in which it is used.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from pricecycle.symbolic.expressions.notices import about, warn
from pricecycle.symbolic.notation import VARIABLES


@dataclass(frozen=True)
class _Use:
    """One parameter in the formula of one field."""

    symbol: sp.Symbol
    formula: sp.Basic
    has_value: bool
    variables: frozenset[sp.Basic]

    @cached_property
    def parents(self) -> list[sp.Basic]:
        """The parts of the formula that have the parameter as an operand."""
        return [part for part in sp.preorder_traversal(self.formula) if self.symbol in part.args]

    @property
    def is_tied(self) -> bool:
        """Whether the parameter scales, shifts or bounds a variable, as Q does in S/Q or S < Q."""
        scale = 1 / self.symbol
        return any(
            part.free_symbols & self.variables
            for part in sp.preorder_traversal(self.formula)
            if self.symbol in part.args or scale in part.args or self._shifts(part)
        )

    def _shifts(self, part: sp.Basic) -> bool:
        """Return whether `part` is an inner sum with the parameter as a term, as in p/4 − t/4."""
        inner_sum = part.is_Add and part != self.formula
        return inner_sum and any(term.as_coeff_Mul()[1] == self.symbol for term in part.args)


def _replaces_the_variable(use: _Use) -> bool:
    return bool(use.parents) and not use.formula.free_symbols & use.variables


def _is_no_exponent(use: _Use) -> bool:
    powers = use.formula.atoms(sp.Pow)
    return bool(use.parents) and not any(power.exp.has(use.symbol) for power in powers)


def _varies(use: _Use) -> bool:
    """Return whether the name has a coefficient or stands under a function, as t in h + a*t."""
    return not use.is_tied and _is_no_exponent(use) and not all(p.is_Add for p in use.parents)


def _varies_without_a_value(use: _Use) -> bool:
    return not use.has_value and _varies(use)


def _is_a_level_of_stock(use: _Use) -> bool:
    """Return whether the name is used as the stock, as I is in h*I or k*I^2 but not in I*c."""
    return any(
        (part.is_Pow and part.base == use.symbol and part.exp != -1)
        or (part.is_Mul and any(f.is_Symbol and f.name in ("h", "H", "t") for f in part.args))
        for part in use.parents
    )


def _listed_as(name: str) -> str:
    """Return p_i for a variable with any index, such as p_t, and Q for a product such as cQ."""
    if re.fullmatch("[a-z]Q", name):
        return "Q"
    return re.sub(r"^(p|S|lambda|λ)_[a-z]$", r"\1_i", name)


class _Suspicion(NamedTuple):
    """In `fields`, any of `names` stands for `meaning` if `evidence` holds."""

    fields: str
    names: str
    evidence: Callable[[_Use], bool]
    meaning: str
    remedy: str

    def covers(self, field: str, name: str) -> bool:
        return field in self.fields.split() and _listed_as(name) in self.names.split()


_QUANTITY = "the quantity ordered"
_QUANTITIES = "Q q S_i qty quantity order_quantity order_size lot_size"
_RATES = "D d Q q demand rate lambda_i λ_i"
_COSTS = "order_cost holding_cost backorder_cost stock_cost running_cost"
_CONSTANTS = "backorder_cost discount_rate decay_rate stock_effect lead_time running_cost"
_STOCK_COST = (
    "give the whole cost per unit of time as stock_cost, a formula in x, as in "
    "stock_cost='h*x^2'. holding_cost is the cost of one unit"
)
_STOCK_EFFECT = "take it out, and give the extra sales for each unit on hand as stock_effect"
_CHANGES = "take it out, and give the cost of each price as price_change_cost"
_NO_SUCH = "this field cannot depend on it"

# The first row that fits a name decides what is said of it.
_SUSPICIONS = (
    _Suspicion("demand", "P x s r price p_i", _replaces_the_variable, "the price", "write p"),
    _Suspicion(
        "demand",
        "Q q",
        _replaces_the_variable,
        "the demand rate",
        "write lambda, and give the formula as inverse_demand",
    ),
    _Suspicion("demand", "x stock inventory", _varies_without_a_value, "the stock", _STOCK_EFFECT),
    _Suspicion(
        "inverse_demand", f"{_RATES} x y", _replaces_the_variable, "the demand rate", "write lambda"
    ),
    _Suspicion(
        "volatility", f"{_RATES} x mu μ", _replaces_the_variable, "the demand rate", "write lambda"
    ),
    _Suspicion("volatility", "P price", _replaces_the_variable, "the price", "write p"),
    _Suspicion("order_cost", f"{_QUANTITIES} x y z", _replaces_the_variable, _QUANTITY, "write S"),
    _Suspicion("order_cost", "Q", _varies_without_a_value, _QUANTITY, "write S"),
    _Suspicion(
        "order_cost",
        "D",
        _replaces_the_variable,
        "the demand rate",
        "give the cost of one order of S units, as in K + c*S",
    ),
    _Suspicion("holding_cost", "x stock inventory", _is_no_exponent, "the stock", _STOCK_COST),
    _Suspicion("holding_cost", "y z", _varies_without_a_value, "the stock", _STOCK_COST),
    _Suspicion("holding_cost", "I", _is_a_level_of_stock, "the stock", _STOCK_COST),
    _Suspicion("holding_cost", _QUANTITIES, _varies, _QUANTITY, "write S"),
    _Suspicion("holding_cost", "D", _varies_without_a_value, "the demand rate", "write lambda"),
    _Suspicion(
        "stock_cost", "I X y z Q q stock inventory", _replaces_the_variable, "the stock", "write x"
    ),
    _Suspicion(_CONSTANTS, "x", _varies_without_a_value, "the stock", _NO_SUCH),
    _Suspicion(_CONSTANTS, "Q", _varies_without_a_value, _QUANTITY, _NO_SUCH),
    _Suspicion(_COSTS, "N n_prices", _is_no_exponent, "the number of prices", _CHANGES),
    _Suspicion(
        "price_change_cost",
        "N n_prices",
        _is_no_exponent,
        "the number of prices",
        "take it out, since this cost is already paid once for each price",
    ),
    _Suspicion(
        f"demand inverse_demand volatility {_COSTS} {_CONSTANTS}",
        "t T",
        _varies_without_a_value,
        "time, or the length of a cycle",
        "take it out, since no formula can depend on time",
    ),
)
_NAMES = {name for suspicion in _SUSPICIONS for name in suspicion.names.split()}


def warn_of_other_variables(
    formulas: Iterable[tuple[str, sp.Basic]], given: Collection[str]
) -> None:
    """Warn of parameters that look like variables, in pairs of a field and its formula.

    `given` names the parameters that have values.
    """
    uses = list(_uses(formulas, given))
    parameters = {use.symbol for _, use in uses if use.is_tied}
    for field, use in uses:
        name = use.symbol.name
        fitting = (s for s in _SUSPICIONS if s.covers(field, name) and s.evidence(use))
        # A name that is plainly a parameter in one formula draws no warning in any, except N.
        if (found := next(fitting, None)) and (use.symbol not in parameters or name == "N"):
            with about(field):
                warn(
                    f"{name} is read as a constant. If it stands for {found.meaning}, "
                    f"{found.remedy}. If it is a constant, another name avoids this warning."
                )


def _uses(
    formulas: Iterable[tuple[str, sp.Basic]], given: Collection[str]
) -> Iterator[tuple[str, _Use]]:
    for field, formula in formulas:
        variables = frozenset(
            s
            for s in formula.free_symbols
            if s in VARIABLES.values() or (field, s.name) == ("stock_cost", "x")
        )
        for symbol in sorted(formula.free_symbols - variables, key=str):
            if _listed_as(symbol.name) in _NAMES:
                yield field, _Use(symbol, formula, symbol.name in given, variables)
