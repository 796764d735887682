"""Finds the rows in a table from `pricecycle fit --by` that a batch must not solve."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import sympy as sp

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.notices import already_warned
from pricecycle.symbolic.expressions.parser import parse_formula
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Instance

#: The labels of the columns that hold the typed forms, and whether the sales support a decision.
FORMS = {"demand": "fitted_demand", "volatility": "fitted_volatility"}
USABLE = "supports_decision"

_REFUSALS = {"outcome": "not decided", USABLE: "no"}
_POINTS = 4


def without_forms(labels: Sequence[str]) -> list[str]:
    """Return the labels, with blanks for the columns in `FORMS`, which must not set a field."""
    return ["" if label in FORMS.values() else label for label in labels]


def unfit_rows(
    instance: Instance, labels: Sequence[str], cells: Callable[[int], Iterable[object]]
) -> dict[int, str]:
    """Return why each row cannot be solved: it has no decision, or has another form's values."""

    def column(label: str) -> list[str]:
        found = cells(labels.index(label)) if label in labels else ()
        return [cell if isinstance(cell, str) else "" for cell in found]

    faults: dict[int, str] = {}
    for field, label in FORMS.items():
        forms = column(label)
        other = {form for form in set(forms) - {""} if _differs(instance, field, form, labels)}
        faults |= {
            row: f"{field}: the row's parameters were fitted for {quoted(form)}, and the model has "
            f"another form. Give the model that one, or delete the column {label}."
            for row, form in enumerate(forms)
            if form in other
        }
    for label, refusal in _REFUSALS.items() if "n_periods" in labels else ():
        refused = [row for row, text in enumerate(column(label)) if text == refusal]
        faults |= dict.fromkeys(refused, "the fit gave no decision for this row. See its remarks.")
    return faults


def _differs(instance: Instance, field: str, form: str, labels: Sequence[str]) -> bool:
    """Return whether the model uses the fitted parameters of `form` in another function."""
    spec = instance.spec
    try:
        with already_warned():
            fitted = parse_formula(
                form.removeprefix("'"), PRICE if field == "demand" else RATE, labels
            )
    except ModelError:
        return True
    names = {symbol.name for symbol in fitted.free_symbols - {PRICE, RATE}}
    if field == "demand":
        typed, sides = spec.curve, (fitted.xreplace({PRICE: spec.price}), spec.rate)
    else:
        typed, sides = spec.volatility, (fitted, spec.volatility)
    if sides[0] == sides[1] or not names & {symbol.name for symbol in typed.free_symbols}:
        return False
    symbols = sorted(sp.Tuple(*sides).free_symbols, key=str)
    fixed = {name: value for name, value in instance.values.items() if name not in names}
    for draws in np.random.default_rng(0).uniform(0.5, 3, (_POINTS, len(symbols))).tolist():
        point = {s: fixed.get(s.name, x) for s, x in zip(symbols, draws, strict=True)}
        first, second = (side.evalf(subs=point) for side in sides)
        if not (first.is_number and second.is_number):
            return True
        if not np.isclose(complex(first), complex(second), rtol=1e-9, equal_nan=True):
            return True
    return False
