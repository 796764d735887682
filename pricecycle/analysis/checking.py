"""`Model.check`: a verdict on each part of the paper's three assumptions."""

from typing import TYPE_CHECKING

from pricecycle.inputs.definition import instance_of
from pricecycle.results.checks import Check, Checks, check_from
from pricecycle.symbolic.assumptions.claims import CLAIMS, STRONGER_CLAIMS, WEAKER_CLAIMS, Claim
from pricecycle.symbolic.assumptions.judging import judge
from pricecycle.symbolic.assumptions.verdicts import Verdict
from pricecycle.symbolic.specification import Specification

if TYPE_CHECKING:
    from pricecycle.model import Model


def check(model: "Model") -> Checks:
    """Judge each part of the assumptions, for all values that the open parameters may have."""
    spec = instance_of(model).valued
    return Checks({name: _check(name, spec) for name in CLAIMS}, model.name)


def _check(name: str, spec: Specification) -> Check:
    verdict = _proof(STRONGER_CLAIMS.get(name), spec) or judge(CLAIMS[name], spec)
    harmless = verdict.word != "proved" and _proof(WEAKER_CLAIMS.get(name), spec) is not None
    return check_from(name, verdict, harmless=harmless)


def _proof(claim: Claim | None, spec: Specification) -> Verdict | None:
    """The verdict on a claim, if there is such a claim and it is proved."""
    if claim is None:
        return None
    verdict = judge(claim, spec, whole=False)
    return verdict if verdict.word == "proved" else None
