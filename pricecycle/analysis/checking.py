"""`Model.check`: a verdict on each part of the paper's three assumptions."""

from pricecycle.inputs.definition import Definition, instance_of, own_symbols_of
from pricecycle.results.checks import Checks, check_of
from pricecycle.symbolic.assumptions.claims import CLAIMS


def check(model: Definition) -> Checks:
    """Judge each part of the assumptions, for all values that the open parameters may have."""
    instance, own = instance_of(model), own_symbols_of(model)
    return Checks({name: check_of(name, instance, own) for name in CLAIMS}, model.name)
