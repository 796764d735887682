"""Judges a claim, for numbers or for all values of the open parameters.

For numbers, the claim is tested once, in ball arithmetic. For parameters, it is tested in each case
of a tree of case splits: it is proved if it holds in all, and conditional if it holds in some. It
is refuted only by a counterexample that is confirmed for numbers.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.symbolic.assumptions.case_analysis import in_full, outline
from pricecycle.symbolic.assumptions.claims import Claim, restricted
from pricecycle.symbolic.assumptions.explanations import argument, sentences, witness
from pricecycle.symbolic.assumptions.requirements import Finding
from pricecycle.symbolic.assumptions.verdicts import Verdict, over_signs
from pricecycle.symbolic.assumptions.whole_powers import with_whole_powers
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import equation
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.normal_form import Unsettled
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.notation import LEVEL, RATE
from pricecycle.symbolic.prover.axis import EmptyDomain
from pricecycle.symbolic.prover.bisection import WORK, NumericAxis
from pricecycle.symbolic.prover.cases import Case, CaseResult, explore
from pricecycle.symbolic.prover.covering import shortest_condition
from pricecycle.symbolic.prover.mixed import MixedAxis
from pricecycle.symbolic.prover.parameters import allowed_values, linked, magnitudes, sign_cases
from pricecycle.symbolic.prover.rolle import SymbolicAxis
from pricecycle.symbolic.prover.samples import Assignment
from pricecycle.symbolic.prover.signs import (
    UNDECIDED,
    Budget,
    BudgetSpent,
    ProofStep,
    Prover,
    with_commas,
)
from pricecycle.symbolic.prover.spelling import standard_spelling
from pricecycle.symbolic.prover.thresholds import with_thresholds
from pricecycle.symbolic.specification import Range, Specification

_STEPS, _STEPS_EACH = 10_000, 1000
_TRIALS, _WORK_IN_A_TRIAL = 4, 1000
_MOST_SIGN_CASES = 27


def judge(claim: Claim, spec: Specification, *, whole: bool = True) -> Verdict:
    """Return the verdict for all values of the open parameters that `assume` allows.

    If `whole` is false, any verdict but "proved" may come back as "unknown", which is quicker.
    """
    part = restricted(spec, claim.fields)
    for _, formula in part.formulas():
        for function in sorted(formula.atoms(AppliedUndef), key=str):
            return Verdict("unknown", (("There is no formula for ", function, "."),))
    relevant, others = linked(part.parameters, spec.assume)
    verdict = _in_any_spelling(claim, replace(part, assume=relevant), whole)
    if verdict.witness is None:
        return verdict
    rest = [symbol for symbol in spec.parameters if symbol not in verdict.witness]
    return replace(verdict, witness={**verdict.witness, **next(allowed_values(rest, others), {})})


def _in_any_spelling(claim: Claim, spec: Specification, whole: bool) -> Verdict:
    """Return the verdict in the standard spelling, or as typed if that verdict says more."""
    variables = {"curve": spec.variable, "volatility": RATE, "order_cost": LEVEL}
    standard = replace(
        spec, **{f: standard_spelling(getattr(spec, f), x) for f, x in variables.items()}
    )
    if standard.parameters != spec.parameters:  # A witness needs the cancelled parameter.
        standard = spec
    verdict = _judge(claim, standard, whole)
    if verdict.is_complete:
        return verdict
    return max(verdict, _judge(claim, spec, whole), key=lambda found: found.strength)


@lru_cache(maxsize=512)
def _judge(claim: Claim, spec: Specification, whole: bool) -> Verdict:
    """Return the verdict over each combination of signs that the parameters may have."""
    cases = list(islice(sign_cases(spec.parameters, spec.assume), _MOST_SIGN_CASES + 1))
    if len(cases) > _MOST_SIGN_CASES:
        return Verdict("unknown", (("Too many parameters may have either sign.",),))
    found = {}
    for signs in cases:
        try:
            case = spec.substituted(magnitudes(signs))
        except ModelError:  # With these signs a formula divides by zero, or is not real.
            continue
        with suppress(EmptyDomain):
            found[signs] = (
                _for_all_values(claim, case, whole, share=max(1, len(cases) // 3))
                if case.parameters
                else _for_numbers(claim, case)
            )
    if found:
        return found.get(()) or over_signs(found)
    raise _no_model(claim, spec)


def _no_model(claim: Claim, spec: Specification) -> ModelError:
    """Return the error for an empty domain, which names the likeliest field at fault."""
    field = "assume" if spec.assume else spec.curve_field
    if "curve" not in claim.fields and not spec.assume:
        field = claim.fields[0]
    elif not spec.assume and spec.range != Range(spec.range.variable):
        field = spec.range.field
    return ModelError(
        f"{field}: this leaves no model to check. Nothing sells in the range, or no values "
        "of the parameters are allowed."
    )


def _unknown(claim: Claim, spec: Specification) -> Verdict:
    step = ("No proof or counterexample was found for ", claim.formula(spec), ".")
    return Verdict("unknown", (step,))


def _for_numbers(claim: Claim, spec: Specification, work: int = WORK) -> Verdict:
    """Return the verdict for a model without open parameters."""
    axis = NumericAxis(claim.variable or spec.variable, Prover(Budget(work // 2)), Budget(work))
    with precision():
        try:
            finding = claim.find(axis, spec)
            point = witness(axis, finding)
        except UNDECIDED:
            return _unknown(claim, spec)
        spans = tuple((float(span.low), float(span.high)) for span in finding.good_spans())
        steps, trace = argument(axis, finding), tuple(sentences(axis, finding))
    verdict = Verdict("proved" if finding.holds else "unknown", steps, trace, holds_on=spans)
    if point is None:
        return verdict
    steps = tuple(step for step in steps if step not in point[1])
    return replace(
        verdict, word="refuted", steps=(*steps, *point[1]), witness={axis.variable: point[0]}
    )


def _for_all_values(claim: Claim, spec: Specification, whole: bool, share: int) -> Verdict:
    """Return the verdict for positive parameters, within 1/`share` of the usual steps."""
    x = claim.variable or spec.variable

    def task(prover: Prover, values: Assignment) -> CaseResult[Finding | None]:
        finding = _finding(claim, _in_case(spec, values), prover)
        return None if finding is None else finding.holds, finding

    powers = sp.Tuple(*(formula for _, formula in spec.formulas())).atoms(sp.Pow)
    shapes = {symbol for power in powers for symbol in power.exp.free_symbols}
    allowed = (_STEPS if whole else _STEPS // 4) // share
    tree = explore(task, spec.assume, allowed, _STEPS_EACH, shapes=shapes, whole=whole)
    leaves = list(tree.leaves())
    if not leaves:
        raise EmptyDomain
    if not whole and not all(leaf.holds for leaf in leaves):
        return _unknown(claim, spec)
    verdict = _from_cases(claim, spec, leaves)
    lemmas = [
        ("Ball arithmetic shows that ", sp.Gt(lemma, 0, evaluate=False), " for all values.")
        for lemma in tree.all_lemmas()
    ]
    return replace(verdict, steps=(*verdict.steps, *lemmas), trace=(*in_full(leaves, x), *lemmas))


def _finding(claim: Claim, spec: Specification, prover: Prover) -> Finding | None:
    """Test a claim in one case of the parameters, or leave in `prover` what must be asked first."""
    x, finding = claim.variable or spec.variable, None
    # Rules come first, since they give closed forms and an argument that can be followed.
    for kind in (SymbolicAxis, MixedAxis):
        with suppress(Unsettled, BudgetSpent):
            finding = claim.find(axis := kind(x, prover), spec)
            if finding.holds is None and not prover.questions:
                finding = with_whole_powers(partial(claim.find, axis), spec, prover) or finding
        if (finding and finding.holds is not None) or prover.questions:
            break
        prover.budget.left += prover.budget.spent + _STEPS_EACH // 4
        prover = Prover(prover.budget, prover.facts, prover.zeros, prover.questions)
    return finding


def _in_case(spec: Specification, values: Assignment) -> Specification:
    """Return the formulas on a boundary. If one divides by zero there, raise `EmptyDomain`."""
    if not values:
        return spec
    for _, formula in spec.formulas():
        if not formula.has(sp.nan) and substitute(formula, values).has(sp.zoo, sp.nan):
            raise EmptyDomain
    return spec.substituted(values)


def _from_cases(claim: Claim, spec: Specification, leaves: list[Case]) -> Verdict:
    """Return the verdict that the leaves of a tree of case splits add up to."""
    x, outcomes = claim.variable or spec.variable, {leaf.holds for leaf in leaves}
    steps = tuple(outline(leaves, x)) or _unknown(claim, spec).steps
    spans = _common_spans(leaves, x, spec)
    if outcomes == {True}:
        return Verdict("proved", steps, holds_on=spans)
    if None in outcomes:  # A condition that is only sufficient gains nothing from mere boundaries.
        leaves = [leaf for leaf in leaves if not (leaf.holds and leaf.is_boundary)]
    if any(leaf.holds and _has_values(leaf, spec) for leaf in leaves):
        condition = with_thresholds(joined := shortest_condition(leaves))
        if condition != joined:
            steps += (("In ball arithmetic, ", joined, " comes to ", condition, "."),)
        return Verdict(
            "conditional", steps, holds_on=spans, condition=condition, exact=None not in outcomes
        )
    # The prover can miss that a case is empty, so one with no sample is not offered as a condition.
    leaves = [replace(leaf, holds=None) if leaf.holds else leaf for leaf in leaves]
    return _by_trials(claim, spec, leaves, Verdict("unknown", steps, holds_on=spans))


def _has_values(leaf: Case, spec: Specification) -> bool:
    """Return whether some values lie in a case. An unsolved boundary is taken to have some."""
    return bool(leaf.zeros) or next(leaf.samples(list(spec.parameters)), None) is not None


def _by_trials(claim: Claim, spec: Specification, leaves: list[Case], unknown: Verdict) -> Verdict:
    """Where no case was proved, refute the claim by sample values, unless some of them pass."""
    failing = [leaf for leaf in leaves if leaf.holds is False]
    unsettled = [leaf for leaf in leaves if leaf.holds is None]
    tried = list(islice(_trials(claim, spec, unsettled), _TRIALS))
    passed = next((values for values, verdict in tried if verdict.word == "proved"), None)
    refuted = (pair for trials in (tried, _trials(claim, spec, failing)) for pair in trials)
    failed = next((pair for pair in islice(refuted, 2 * _TRIALS) if pair[1].witness), None)
    steps = unknown.steps
    if passed:
        steps += (("It is proved for ", *listed(passed), "."),)
    if failed:
        steps += (("It fails for ", *listed(failed[0]), ". ", *failed[1].steps[-1]),)
    if passed or not failed:
        return replace(unknown, steps=steps)
    point = {**(failed[1].witness or {}), **failed[0]}
    return Verdict("refuted", steps, holds_on=unknown.holds_on, witness=point, exact=not unsettled)


def _trials(
    claim: Claim, spec: Specification, leaves: list[Case]
) -> Iterator[tuple[Assignment, Verdict]]:
    """Yield verdicts for sample values, from each case in turn."""
    sources = [leaf.samples(list(spec.parameters)) for leaf in leaves]
    seen = []
    for source in sources * 2 * _TRIALS:
        values = next((values for values in source if values not in seen), None)
        if values is None:
            continue
        seen.append(values)
        try:
            valued = spec.substituted(values)
            if sp.false not in valued.assume:
                yield values, _for_numbers(claim, replace(valued, assume=()), _WORK_IN_A_TRIAL)
        except (ModelError, EmptyDomain):
            continue


def listed(values: Assignment) -> ProofStep:
    return tuple(with_commas(equation(s, values[s]) for s in sorted(values, key=str)))


def _common_spans(
    leaves: list[Case], x: sp.Symbol, spec: Specification
) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
    """Return the intervals on which the claim holds, if they are the same in every case."""
    if any(leaf.result is None for leaf in leaves):
        return ()
    name = f"{x.name}_max"
    while any(symbol.name == name for symbol in spec.parameters):
        name = name.replace("_", "tilde_", 1)
    top = sp.Symbol(name, positive=True)

    def spans(leaf: Case) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        last = leaf.result.results[-1].span.high
        ends = [
            tuple(
                top if end is last and end.exact is None else end.exact for end in (s.low, s.high)
            )
            for s in leaf.result.good_spans()
        ]
        return tuple(pair for pair in ends if None not in pair)

    general = spans(min(leaves, key=lambda leaf: len(leaf.values)))
    same = all(
        sp.Tuple(*general).xreplace(leaf.values) == sp.Tuple(*spans(leaf)) for leaf in leaves
    )
    return general if same else ()
