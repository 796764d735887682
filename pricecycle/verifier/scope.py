"""The models that the verifier understands. It declines all others, and names the field."""

from collections.abc import Iterable

import sympy as sp

from pricecycle.symbolic.notation import LEVEL, PRICE, RATE

#: Each field that the proof covers, with the variables that its formula may hold.
_UNDERSTOOD: dict[str, set[sp.Symbol]] = {
    "demand": {PRICE},
    "inverse_demand": {RATE},
    "volatility": {PRICE, RATE},
    "order_cost": {LEVEL},
    "holding_cost": set(),
    "backorder_cost": set(),
    "discount_rate": set(),
    "running_cost": set(),
    "price_change_cost": set(),
    "price_range": set(),
    "rate_range": set(),
    "order_range": set(),
    "assume": set(),
}
_WITHOUT_EFFECT_AT_ZERO = ("stock_cost", "decay_rate", "stock_effect")


def outside_scope(
    formulas: Iterable[tuple[str, sp.Basic]], parameters: Iterable[sp.Symbol] = ()
) -> str | None:
    """Name what the proof does not cover among a model's fields and formulas, or return None."""
    given = [pair for pair in formulas if pair[0] not in _WITHOUT_EFFECT_AT_ZERO or pair[1] != 0]
    if unknown := dict.fromkeys(field for field, _ in given if field not in _UNDERSTOOD):
        return " or ".join(unknown)
    for field, formula in given:
        if others := sorted(map(str, formula.free_symbols - _UNDERSTOOD[field] - {*parameters})):
            return f"a {field} that depends on {' and '.join(others)}"
    if {"discount_rate", "backorder_cost"} <= {field for field, _ in given}:
        return "discount_rate together with backorder_cost"
    return None
