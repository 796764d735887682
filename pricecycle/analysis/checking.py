"""`Model.check`: a verdict on each part of the paper's three assumptions."""

from dataclasses import replace

from pricecycle.inputs.definition import Definition, instance_of, own_symbols_of
from pricecycle.results.checks import Checks, check_of
from pricecycle.symbolic.assumptions.claims import CLAIMS, STOCK_CLAIMS
from pricecycle.symbolic.expressions.own_symbols import OwnSymbols
from pricecycle.symbolic.specification import Instance


def check(model: Definition) -> Checks:
    """Judge each part of the assumptions, for all values that the open parameters may have."""
    return checks_of(instance_of(model), own_symbols_of(model), model.name)


def checks_of(instance: Instance, own: OwnSymbols, title: str | None) -> Checks:
    """Judge the claims about each formula that was given."""
    claims = CLAIMS | (STOCK_CLAIMS if "stock_cost" in instance.spec.departures else {})
    omitted = {"curve" if field == "demand" else field for field in instance.omitted}
    instance = _with_decisions_in_range(instance)
    names = (name for name, claim in claims.items() if claim.subject not in omitted)
    return Checks({name: check_of(name, instance, own) for name in names}, title)


def _with_decisions_in_range(instance: Instance) -> Instance:
    """Return the model with each decision's range among its assumptions."""
    spec = instance.spec
    bounds = [limits.variable <= limits.high for limits in spec.decisions]
    bounds += [limits.variable >= limits.low for limits in spec.decisions]
    if not bounds:
        return instance
    from_zero = {limits.variable.name for limits in spec.decisions if limits.low == 0}
    spec = replace(spec, assume=(*spec.assume, *bounds))
    return replace(instance, spec=spec, any_sign=instance.any_sign | from_zero)
