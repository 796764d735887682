"""Judges a demand curve such as (a − d − bp)^k where its base is negative at every price.

The power is then real only for a whole exponent, and equals ±(d − a + bp)^k. So if the claim has
the same outcome for both signs, that is its outcome wherever there is a model.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from pricecycle.symbolic.assumptions.requirements import Finding
from pricecycle.symbolic.expressions.exact import build, substitute
from pricecycle.symbolic.prover.axis import EmptyDomain
from pricecycle.symbolic.prover.signs import Prover
from pricecycle.symbolic.specification import Specification


def with_whole_powers(
    find: Callable[[Specification], Finding], spec: Specification, prover: Prover
) -> Finding | None:
    """Return what `find` gives for both signs of a negative base's power, if the two agree."""
    powers = (p for p in sp.ordered(spec.curve.atoms(sp.Pow)) if p.exp.free_symbols)
    candidates = (p for p in powers if not (p.exp.has(spec.variable) or p.base.is_positive))
    power = next((p for p in candidates if prover.strict_sign(p.base) == -1), None)
    if power is None:
        return None
    size, findings = build(sp.Pow, -power.base, power.exp), []
    for value in (size, -size):
        with suppress(EmptyDomain):
            findings.append(find(replace(spec, curve=substitute(spec.curve, {power: value}))))
    if not findings:
        raise EmptyDomain
    if len({finding.holds for finding in findings}) > 1:
        return None
    step = ("Here ", power, " is real only if ", power.exp, " is whole, and is then ±", size, ".")
    results = [
        replace(result, span=replace(result.span, steps=(step, *result.span.steps)))
        for result in findings[0].results
    ]
    return replace(findings[0], results=results)
