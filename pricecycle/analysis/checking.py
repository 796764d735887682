"""`Model.check`: a verdict on each part of the paper's three assumptions."""

from pricecycle.inputs.definition import Definition, instance_of, own_symbols_of
from pricecycle.results.checks import Check, Checks, check_from
from pricecycle.symbolic.assumptions.claims import CLAIMS, STRONGER_CLAIMS, WEAKER_CLAIMS, Claim
from pricecycle.symbolic.assumptions.instances import judge_instance
from pricecycle.symbolic.assumptions.judging import judge
from pricecycle.symbolic.assumptions.verdicts import Verdict
from pricecycle.symbolic.expressions.own_symbols import OwnSymbols
from pricecycle.symbolic.specification import Instance, Specification


def check(model: Definition) -> Checks:
    """Judge each part of the assumptions, for all values that the open parameters may have."""
    instance, own = instance_of(model), own_symbols_of(model)
    return Checks({name: _check(name, instance, own) for name in CLAIMS}, model.name)


def _check(name: str, instance: Instance, own: OwnSymbols) -> Check:
    spec = instance.valued
    verdict = _proof(STRONGER_CLAIMS.get(name), spec) or judge_instance(CLAIMS[name], instance)
    harmless = verdict.word != "proved" and _proof(WEAKER_CLAIMS.get(name), spec) is not None
    return check_from(name, verdict, instance, own, harmless=harmless)


def _proof(claim: Claim | None, spec: Specification) -> Verdict | None:
    """The verdict on a claim, if there is such a claim and it is proved."""
    if claim is None:
        return None
    verdict = judge(claim, spec, whole=False)
    return verdict if verdict.word == "proved" else None
