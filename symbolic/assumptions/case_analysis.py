"""The argument over a tree of case splits: in outline, and in full."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby

import sympy as sp

from pricecycle.symbolic.assumptions.explanations import argument, sentences, shown_formula
from pricecycle.symbolic.assumptions.requirements import Finding, LocalResult
from pricecycle.symbolic.expressions.calculus import derivative, equation, gathered, primed, size
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.normal_form import Unsettled, collected, factors, tidy
from pricecycle.symbolic.prover.cases import Case
from pricecycle.symbolic.prover.relations import relation
from pricecycle.symbolic.prover.rolle import KERNEL, SymbolicAxis
from pricecycle.symbolic.prover.roots import in_one_kernel
from pricecycle.symbolic.prover.signs import (
    SIGN_WORDS,
    UNDECIDED,
    Budget,
    ProofStep,
    Prover,
    with_commas,
)

_MOST_CASES, _MOST_REASONS = 7, 6
_LONGEST_QUESTION, _LONGEST_ON_A_BOUNDARY = 150, 30
_STEPS = 300
_OUTCOMES = {True: "it holds", False: "it fails", None: "not settled"}
_BOUNDARIES = _OUTCOMES | {None: "it was not settled"}
_QUADRATIC = sp.Function("q")


def in_full(leaves: list[Case], x: sp.Symbol) -> Iterator[ProofStep]:
    """Yield every step of every case."""
    for leaf in leaves:
        if leaf.path:
            yield _opening(leaf)
        if leaf.result is not None:
            yield from sentences(_axis(x), leaf.result)


def outline(leaves: list[Case], x: sp.Symbol) -> Iterator[ProofStep]:
    """Yield what all cases share, and then what sets them apart."""
    general = [leaf for leaf in leaves if leaf.result is not None and not leaf.values]
    if len(leaves) == 1 or not general:
        for leaf in leaves[:_MOST_CASES]:
            yield from [_opening(leaf)] if leaf.path else []
            yield from argument(_axis(x), leaf.result) if leaf.result else ()
        return
    shared = _shared(general, leaves)
    yield from argument(_axis(x), Finding(shared))
    tested = {(r.test, r.expr): r for leaf in general for r in _own(leaf, shared) if r.test}
    smooth = [r for r in tested.values() if not r.is_point]
    quadratic = _quadratic(smooth[0], general, x) if len(smooth) == 1 else []
    in_common = len({r.test for r in smooth}) == len(smooth)
    if quadratic:
        yield from quadratic
    elif in_common:
        yield from (("We have ", shown_formula(r), ".") for r in smooth)
    if len(leaves) > _MOST_CASES:
        yield _tally(leaves)
    else:
        yield from _each_case(leaves, shared, x, formulas=not in_common, with_reasons=not quadratic)


def _axis(x: sp.Symbol) -> SymbolicAxis:
    return SymbolicAxis(x, Prover(Budget(0)))


def _opening(leaf: Case) -> ProofStep:
    return ("Case ", leaf.description, f": {_OUTCOMES[leaf.holds]}.")


def _shared(general: list[Case], leaves: list[Case]) -> list[LocalResult]:
    """Return the first test's result, if it is the same in every case, and for the same reasons."""
    if any(leaf.result is None or len(leaf.result.passed) != 1 for leaf in leaves):
        return []
    results = [leaf.result.passed[0] for leaf in general]
    looks = {(r.expr, r.span.low.exact, r.span.high.exact, r.span.steps) for r in results}
    return results[:1] if len(looks) == 1 else []


def _own(leaf: Case, shared: list[LocalResult]) -> list[LocalResult]:
    return [*([] if shared else leaf.result.passed), *leaf.result.results]


def _each_case(
    leaves: list[Case],
    shared: list[LocalResult],
    x: sp.Symbol,
    *,
    formulas: bool,
    with_reasons: bool,
) -> Iterator[ProofStep]:
    """Yield a line for each case, with its reasons if they are few."""
    inner = [leaf for leaf in leaves if not leaf.is_boundary] or leaves
    found = {leaf: Finding(_deciding(leaf, shared)) for leaf in inner}
    reasons = {step for f in found.values() for r in f.results for step in r.span.steps}
    explained = inner if with_reasons else []
    if with_reasons and len(reasons) > _MOST_REASONS:  # The case that needs the most is shown.
        holding = [leaf for leaf in inner if leaf.holds]
        explained = sorted(holding, key=lambda leaf: -len(leaf.path))[:1]
    for leaf, finding in found.items():
        yield _opening(leaf)
        yield from argument(_axis(x), finding, formulas=formulas, reasons=leaf in explained)
    if with_reasons and reasons and explained != inner:
        yield ("The steps of the other cases are omitted.",)
    for leaf in (leaf for leaf in leaves if leaf not in inner):
        yield ("On the boundary ", leaf.description, f", {_BOUNDARIES[leaf.holds]}.")
        # A boundary's formulas are often the longest, so only a brief argument is shown.
        steps = argument(_axis(x), Finding(_deciding(leaf, shared)), formulas=formulas)
        yield from steps if with_reasons and _is_brief(steps) else ()


def _is_brief(steps: tuple[ProofStep, ...]) -> bool:
    """Return whether an argument is one sentence with short formulas."""
    formulas = (part for step in steps for part in step if isinstance(part, sp.Basic))
    return len(steps) == 1 and sum(map(size, formulas)) <= _LONGEST_ON_A_BOUNDARY


def _deciding(leaf: Case, shared: list[LocalResult]) -> list[LocalResult]:
    """Return the results that decide a case: its first fault if it fails, and otherwise all."""
    results = _own(leaf, shared) if leaf.result else []
    return [result for result in results if result.holds is False][:1] or results


def _tally(leaves: list[Case]) -> ProofStep:
    """Say how many cases there are, and which signs tell them apart."""
    questions = dict.fromkeys(question for leaf in leaves for question, _ in leaf.path)
    shown = [question for question in questions if size(question) <= _LONGEST_QUESTION]
    others = " and others" if len(shown) < len(questions) or len(shown) > _MOST_CASES else ""
    parts = with_commas(shown[:_MOST_CASES])
    if len(parts) > 1 and not others:
        parts[-2] = " and "
    held, failed, left = (sum(leaf.holds is kind for leaf in leaves) for kind in _OUTCOMES)
    unsettled = f", and {left} are not settled" if left else ""
    return (
        *("The signs of ", *(parts or ["some long expressions"]), others if parts else ""),
        f" give {len(leaves)} cases, omitted. It holds in {held} and fails in {failed}{unsettled}.",
    )


def _quadratic(result: LocalResult, general: list[Case], x: sp.Symbol) -> list[ProofStep]:
    """If the sign is that of a quadratic in a kernel, return the steps that decide it."""
    prover = Prover(Budget(_STEPS))
    with suppress(*UNDECIDED):
        doubtful = [part for part in factors(result.expr) if not prover.strict_sign(part[0])]
        if len(doubtful) != 1 or doubtful[0][1] != 1:
            return []
        factor, t = doubtful[0][0], KERNEL
        kernel, formula = in_one_kernel(factor, x, t, prover)
        side = prover.strict_sign(tidy(result.expr / factor))
        if not side or set(collected(sp.expand_mul(formula), [t])) != {1, t, t**2}:
            return []
        q = gathered(sp.expand_mul(side * formula), t)
        ranges = _kernel_ranges(kernel, general, x)
        named = (result.name, " has the sign of ", equation(_QUADRATIC(t), q))
        return [
            ("With ", equation(t, kernel), ", ", *named, "."),
            *_ranges_in_words(ranges),
            *_landmarks(q, {end for ends in ranges.values() for end in ends}),
        ]
    return []


def _kernel_ranges(kernel: sp.Expr, general: list[Case], x: sp.Symbol) -> dict[Case, sp.Tuple]:
    """Return the kernel's values at the two ends of the range, in each case."""
    ranges = {}
    for leaf in general:
        axis = SymbolicAxis(x, Prover(Budget(_STEPS), leaf.facts, leaf.zeros))
        low, high = leaf.result.results[0].span.low, leaf.result.results[-1].span.high
        ranges[leaf] = sp.Tuple(axis.limit(kernel, low, 1), axis.limit(kernel, high, -1))
    return ranges


def _ranges_in_words(ranges: dict[Case, sp.Tuple]) -> Iterator[ProofStep]:
    parts: list[str | sp.Basic] = []
    several = len(set(ranges.values())) > 1
    for (start, stop), leaves in groupby(ranges, key=ranges.__getitem__):
        first, *others = leaves
        answers = [answer for answer in first.path if all(answer in o.path for o in others)]
        if any(ranges[leaf] != ranges[first] for leaf in ranges if set(answers) <= set(leaf.path)):
            raise Unsettled
        where = (" if ", sp.And(*(relation(q, (s,)) for q, s in answers))) if several else ()
        parts += [", and from ", start, " to ", stop, *where]
    yield ("Over the range, ", KERNEL, " runs from ", *parts[1:], ".")


def _landmarks(q: sp.Expr, ends: set[sp.Expr]) -> Iterator[ProofStep]:
    t, prover = KERNEL, Prover(Budget(_STEPS))
    c, b, a = (collected(q, [t])[t**k] for k in range(3))
    values = [
        equation(name, tidy(substitute(formula, {t: end})))
        for end in sp.ordered(ends - {sp.oo})
        for name, formula in ((_QUADRATIC(end), q), (primed(_QUADRATIC, end), derivative(q, t)))
    ]
    parts = with_commas(values)
    leading = prover.strict_sign(a)
    yield (
        *("The discriminant of ", _QUADRATIC(t), " is ", tidy(b**2 - 4 * a * c)),
        *((", and at the ends ", *parts) if parts else ()),
        ".",
    )
    if leading:
        yield (
            *("So ", _QUADRATIC(t), f" is {SIGN_WORDS[-leading]} somewhere if and only if it is "),
            f"{SIGN_WORDS[-leading]} near an end, or has a positive discriminant and turns between "
            "the ends.",
        )
