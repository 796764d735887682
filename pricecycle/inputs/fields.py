"""Checks the arguments of `Model` and turns them into formulas and exact values."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from pricecycle.symbolic.combinations import require_compatible
from pricecycle.symbolic.errors import ModelError, closest, quoted, suggestion
from pricecycle.symbolic.expressions.characters import plain
from pricecycle.symbolic.expressions.exact import rational, substitute
from pricecycle.symbolic.expressions.notices import about
from pricecycle.symbolic.expressions.other_variables import warn_of_other_variables
from pricecycle.symbolic.expressions.parser import parse_condition, parse_formula
from pricecycle.symbolic.expressions.unreachable import warn_of_unreachable_at
from pricecycle.symbolic.limits import DECISIONS
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE, VARIABLES
from pricecycle.symbolic.prover.parameters import not_taken_as_positive, sign_cases
from pricecycle.symbolic.specification import Instance, Range, Specification, run_together
from pricecycle.symbolic.variants import VARIANTS

#: The formulas that every model has, each with its variable and with any further ones.
BASIC_FORMULAS: dict[str, tuple[sp.Symbol | None, tuple[sp.Symbol, ...]]] = {
    "demand": (PRICE, ()),
    "inverse_demand": (RATE, ()),
    "volatility": (RATE, (PRICE,)),
    "order_cost": (LEVEL, ()),
    "holding_cost": (None, (LEVEL, PRICE, RATE)),
}
#: The arguments of `Model`, which are also the keys of a model file.
FIELDS = (
    *("name", *BASIC_FORMULAS, *VARIANTS, "price_range", "rate_range", "order_range"),
    *("decisions", "assume", "parameters"),
)
#: The signs that a SymPy symbol can declare, strictest first.
_DECLARED = {
    "positive": lambda s: s > 0,
    "negative": lambda s: s < 0,
    "zero": lambda s: (s >= 0) & (s <= 0),
    "nonnegative": lambda s: s >= 0,
    "nonpositive": lambda s: s <= 0,
}


def read_fields(fields: Mapping[str, Any]) -> Instance:
    """Return the model that `fields` describe. A field that was not given has no key in them."""
    for key in fields:
        if key not in FIELDS and key not in VARIANTS:
            raise ModelError(f"{quoted(key)} is not a field of a model.{suggestion(key, FIELDS)}")
    if ("demand" in fields) == ("inverse_demand" in fields):
        raise ModelError("Give either demand (in p) or inverse_demand (in lambda).")
    for key in ("order_cost", *["holding_cost"] * ("stock_cost" not in fields)):
        if key not in fields:
            raise ModelError(f"{key} is missing.")
    require_compatible(fields)
    if not isinstance(fields.get("name", ""), str):
        raise ModelError(f"name must be text, not {quoted(fields['name'])}.")
    given = fields.get("parameters", {})
    if not isinstance(given, Mapping) or not all(isinstance(k, str | sp.Symbol) for k in given):
        raise ModelError("parameters must map names to numbers, such as {'a': 50}.")
    values = {parameter_name(key): value for key, value in given.items()}
    given = {*values, *_decision_names(fields.get("decisions", {}))}

    def formula(field: str) -> sp.Expr:
        with about(field):
            return field_formula(field, fields[field], given) if field in fields else sp.S.Zero

    variable = PRICE if "demand" in fields else RATE
    spec = Specification(
        variable=variable,
        curve=formula("demand" if variable == PRICE else "inverse_demand"),
        volatility=formula("volatility"),
        order_cost=formula("order_cost"),
        holding_cost=formula("holding_cost"),
        range=_curve_range(fields, variable, given),
        order_range=_range(Range(LEVEL), fields.get("order_range"), given),
        optional=tuple((name, formula(name)) for name in VARIANTS if name in fields),
        assume=_assumptions(fields.get("assume", ()), given),
    )
    spec = replace(spec, decisions=_decisions(spec, fields.get("decisions", {}), given))
    _require_variables(spec, given)
    warn_of_other_variables(spec.formulas(), given)
    spec = replace(spec, assume=tuple(dict.fromkeys((*spec.assume, *_declared(fields, spec)))))
    instance = with_values(Instance(spec, {}), values)
    _ = instance.valued.cycle  # Values that break a formula are refused now, not at the first use.
    return instance


def field_formula(field: str, typed: object, given: Collection[str]) -> sp.Expr:
    """Return the formula that was typed in a field, in the variables that the field allows."""
    variable, also = BASIC_FORMULAS.get(field) or (VARIANTS[field].variable, ())
    return parse_formula(typed, variable, given, also)


def with_values(instance: Instance, changes: Mapping[str, object]) -> Instance:
    """Return `instance` with new values for some parameters."""
    require_parameters(instance, changes)
    values = {name: number(f"parameter {name}", value) for name, value in changes.items()}
    changed = Instance(instance.spec, {**instance.values, **values})
    _require_consistent(changed)
    warn_of_unreachable_at(changed.spec.piecewise_formulas, changed.values)
    return _with_signs(changed) if instance.spec.assume else changed


def _with_signs(instance: Instance) -> Instance:
    """Return `instance`, noting the parameters without a value that need not be positive."""
    spec = instance.spec
    values = {s: instance.values[s.name] for s in spec.parameters if s.name in instance.values}
    if len(values) == len(spec.parameters):
        return instance
    with about("assume"):
        assume = tuple(substitute(condition, values) for condition in spec.assume)
    instance = replace(instance, any_sign=not_taken_as_positive(assume))
    for field, cost, allowed in instance.valued.restricted_fields if instance.any_sign else ():
        conditions = (*instance.valued.assume, allowed.condition(cost))
        if next(sign_cases(sp.Tuple(*conditions).free_symbols, conditions), None) is None:
            raise ModelError(
                f"{field} must be {allowed.words}, and assume rules that out for {cost}."
            )
    return instance


def _declared(fields: Mapping[str, Any], spec: Specification) -> Iterator[sp.Basic]:
    """Yield an assumption for each sign that the user's own SymPy symbols declare."""
    parameters = {symbol.name: symbol for symbol in spec.parameters}
    for symbol in sorted(sp.Tuple(*sympy_parts(fields)).free_symbols, key=sp.srepr):
        sign = next((sign for sign in _DECLARED if symbol.assumptions0.get(sign)), None)
        ours = parameters.get(symbol.name, parameters.get(parameter_name(symbol)))
        if sign and ours is not None:
            yield _DECLARED[sign](ours)


def sympy_parts(fields: Mapping[str, Any]) -> Iterator[sp.Basic]:
    """Yield the SymPy objects in `fields`: formulas, ends of ranges, conditions and keys."""
    for value in fields.values():
        parts = value if isinstance(value, tuple | list | set | Mapping) else [value]
        if value is fields.get("decisions") and isinstance(value, Mapping):
            parts = [*value, *(end for ends in value.values() for end in ends)]
        yield from (part for part in parts if isinstance(part, sp.Basic))


def parameter_name(key: str | sp.Symbol) -> str:
    """Return the name that a key of `parameters` stands for."""
    return plain(key if isinstance(key, str) else key.name).strip()


def require_parameters(instance: Instance, names: Collection[str]) -> None:
    """Refuse a name that no formula uses, since its value would silently do nothing."""
    known = [symbol.name for symbol in instance.spec.parameters]
    for name in names:
        if name in known:
            continue
        unset = [k for k in known if k not in names and k not in instance.values]
        hints = [run_together(k, dict.fromkeys([*names, *known])) for k in unset if name in k]
        hint = "".join(hints) or suggestion(name, unset if closest(name, unset) else known)
        if name in VARIABLES:
            hint = " It is a variable of the model."
        raise ModelError(f"parameters: no formula uses {quoted(name)}.{hint} {listing(known)}")


def listing(parameters: Collection[str]) -> str:
    """Return the sentence that tells a user which parameters the model has."""
    return f"The parameters are {', '.join(parameters)}." if parameters else "The model has none."


def number(field: str, value: object) -> sp.Expr:
    """Return a number, or text such as "4/5", as an exact number. An error names `field`."""
    try:
        if not isinstance(value, str | sp.Basic):
            return rational(value[()] if isinstance(value, np.ndarray) else value)
        result = parse_formula(value)
        if not result.is_number:
            raise ModelError(f"{quoted(value)} is not a number.")
    except ModelError as error:
        raise ModelError(f"{field}: {error}") from None
    return result


def _curve_range(fields: Mapping[str, Any], variable: sp.Symbol, given: Collection[str]) -> Range:
    if "price_range" in fields and "rate_range" in fields:
        raise ModelError("Give price_range or rate_range, not both.")
    bounded = PRICE if "price_range" in fields else RATE if "rate_range" in fields else variable
    return _range(Range(bounded), fields.get(Range(bounded).field), given)


def _decision_names(decisions: object) -> list[str]:
    if not isinstance(decisions, Mapping) or not all(
        isinstance(key, str | sp.Symbol) for key in decisions
    ):
        raise ModelError("decisions must map names to ranges, such as {'A': (0, 200)}.")
    if len(decisions) > DECISIONS:
        raise ModelError(f"decisions may hold at most {DECISIONS} names.")
    return [parameter_name(key) for key in decisions]


def _decisions(
    spec: Specification, decisions: Mapping[Any, Any], given: Collection[str]
) -> tuple[Range, ...]:
    """Return the range of each parameter that is chosen too."""
    symbols, names = {symbol.name: symbol for symbol in spec.parameters}, _decision_names(decisions)
    ranges = []
    for name, ends in zip(names, decisions.values(), strict=True):
        if name not in symbols or name in VARIABLES:
            hint = " It is chosen already." if name in VARIABLES else suggestion(name, symbols)
            raise ModelError(f"decisions: no formula has the parameter {quoted(name)}.{hint}")
        ranges.append(_range(Range(symbols[name], high=sp.oo), ends, given))
        if ranges[-1].high is sp.oo:
            raise ModelError(f"decisions: give {name} a finite range, such as (0, 1000).")
    bounds = [end for limit in ranges for end in (limit.low, limit.high)]
    for limit in ranges:
        if sp.Tuple(*bounds, *spec.assume).has(limit.variable):
            raise ModelError(
                f"decisions: {limit.variable} may stand neither in assume nor in the range of a "
                "decision. Bound it by its own range alone."
            )
    return tuple(ranges)


def _range(default: Range, ends: object, given: Collection[str]) -> Range:
    if ends is None:
        return default
    if isinstance(ends, str | Mapping | set) or not isinstance(ends, Collection) or len(ends) != 2:
        raise ModelError(f"{default.field} must be a pair (low, high), not {quoted(ends)}.")
    low, high = ends
    words = ("inf", "+inf", "infinity", "oo", "∞", r"\infty")
    endless = (
        high.strip().lower() in words
        if isinstance(high, str)
        else high is None or _is_infinite(high)
    )
    with about(default.field):
        return Range(
            default.variable,
            sp.S.Zero if low is None else parse_formula(low, None, given),
            sp.oo if endless else parse_formula(high, None, given),
        )


def _is_infinite(value: object) -> bool:
    return isinstance(value, Real | Decimal | sp.Basic) and value == math.inf


def _require_variables(spec: Specification, given: Collection[str]) -> None:
    """Refuse a formula that lacks its variable and has a name that looks like it, as in a - bp."""
    formulas = dict(spec.formulas())
    fields = [(spec.curve_field, spec.variable), ("volatility", RATE), ("order_cost", LEVEL)]
    fields += [(name, own) for name, _ in spec.optional if (own := VARIANTS[name].variable)]
    for field, variable in fields:
        spellings = [name for name, s in VARIABLES.items() if s == variable] or [variable.name]
        unset = sorted(s.name for s in formulas[field].free_symbols if s.name not in given)
        for name, spelling in product(() if formulas[field].has(variable) else unset, spellings):
            factor = name.removesuffix(spelling)
            if name.lower() == spelling.lower():
                meant = spelling
            elif factor != name and (len(factor) == 1 or factor in given):
                meant = f"{factor}*{spelling}"
            else:
                continue
            raise ModelError(
                f"{field}: the formula does not depend on {variable}, and {name} has no value. "
                f"Did you mean {meant}?"
            )


def _assumptions(assume: object, given: Collection[str]) -> tuple[sp.Basic, ...]:
    several = isinstance(assume, Iterable) and not isinstance(assume, str)
    with about("assume"):
        return tuple(parse_condition(c, given) for c in (assume if several else [assume]))  # type: ignore[attr-defined]


def _require_consistent(instance: Instance) -> None:
    """Refuse costs, ranges and assumptions that the values already rule out."""
    spec, given = instance.spec, instance.given

    def valued(field: str, formula: sp.Basic) -> sp.Basic:
        if formula.is_Atom:
            return given.get(formula.name, formula) if formula.is_Symbol else formula
        values = {s: given[s.name] for s in spec.parameters if s.name in given}
        with about(field):
            return substitute(formula, values)

    for field, formula, allowed in spec.restricted_fields:
        if allowed.rules_out(value := valued(field, formula)):
            remedy = f" {VARIANTS[field].remedy}".rstrip() if field in VARIANTS else ""
            raise ModelError(f"{field} must be {allowed.words}, and it is {_shown(value)}.{remedy}")
    for bounds in (spec.range, spec.order_range, *spec.decisions):
        if bounds.low is not sp.S.Zero or bounds.high is not sp.oo:
            _require_ordered(bounds, *(valued(bounds.field, e) for e in (bounds.low, bounds.high)))
    _require_assumed(spec, valued)


def _require_assumed(spec: Specification, valued: Callable[[str, sp.Basic], sp.Basic]) -> None:
    for condition in spec.assume:
        if condition is sp.false:
            raise ModelError(
                "assume: a comparison is false for all values, or goes against the sign that its "
                "SymPy symbol declares."
            )
        if valued("assume", condition) is sp.false:
            raise ModelError(
                f"assume: {condition} does not hold for the parameters' values."
                + " The declared sign of a SymPy symbol counts too." * (sp.S.Zero in condition.args)
            )


def _require_ordered(limits: Range, low: sp.Expr, high: sp.Expr) -> None:
    """Refuse an empty range. An order may be fixed at one quantity, but a price or a rate not."""
    if low.is_Rational and high.is_Rational and 0 <= low.p * high.q < high.p * low.q:
        return  # The usual case, without SymPy's slow subtraction.
    if limits.field == "decisions":
        if (high - low).is_nonnegative is False:
            raise ModelError(
                f"decisions: the range of {limits.variable} must have low <= high, "
                f"and it is ({_shown(low)}, {_shown(high)})."
            )
        return
    fixed = limits.variable == LEVEL and low == high != 0
    if low.is_negative or not (high is sp.oo or fixed or (high - low).is_positive is not False):
        rule = "0 <= low <= high and 0 < high" if limits.variable == LEVEL else "0 <= low < high"
        raise ModelError(
            f"{limits.field} must have {rule}, and it is ({_shown(low)}, {_shown(high)})."
        )


def _shown(value: sp.Expr) -> str:
    return f"{float(value):g}" if value.is_number and value.is_extended_real else str(value)
