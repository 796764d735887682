"""The notation of a written proof: a standardised variable, and names for what repeats.

Every change is an identity or drops a positive factor of an inequality, so each step stays true.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, count
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from pricecycle.display.definitions import listed
from pricecycle.documents.prose import prose
from pricecycle.symbolic.assumptions.explanations import readable_part
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import (
    derivative,
    equation,
    gathered,
    rebuilt,
    size,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.functions import KINKED, record_of
from pricecycle.symbolic.expressions.normal_form import Unsettled, collected, factors, tidy
from pricecycle.symbolic.printing.lettering import latex_name, unmasked
from pricecycle.symbolic.printing.normal import (
    NormalCDF,
    NormalDensity,
    in_normal_notation,
    normal_scores,
)
from pricecycle.symbolic.printing.readable import readable
from pricecycle.symbolic.prover.signs import ProofStep

_SCORE = sp.Dummy("z", real=True)
_WORTH_A_NAME, _LONGEST = 11, 400  # Parts of a formula.
_FAILED = (Unsettled, ModelError)

Steps = tuple[ProofStep, ...]


class WriteUp(NamedTuple):
    """The definitions of any constants that are named, and a condition and a proof in them."""

    definitions: Steps
    condition: Boolean | None
    steps: Steps


def write_up(
    steps: Steps,
    condition: Boolean | None,
    x: sp.Symbol,
    formula: sp.Expr,
    taken: Iterable[str],
    *,
    brief: bool,
) -> WriteUp:
    """Write a proof about `formula` in `x`, in names that look unlike those that are `taken`.

    If `brief`, the condition is exact, and may be argued without the cases.
    """
    fresh = _Names(taken)
    steps = _mapped(steps, lambda part: readable_part(part, x))
    steps = _standardised(steps, x, formula)
    if brief and condition is not None and not formula.has(*KINKED):
        steps = _by_least_value(steps, condition) or steps
    stated = () if condition is None else ((condition,),)
    names = {c: sp.Symbol(fresh.numbered("Q")) for c in _repeated_constants(stated + steps, x)}
    steps = _mapped(stated + steps, lambda part: _abbreviated(part, names))
    defined = [(equation(name, _meaning(c, name, steps)),) for c, name in names.items()]
    steps = _mapped(_with_repeats_named(steps, fresh), readable)
    return WriteUp(
        definitions=(("Let ", *listed(defined), "."),) if names else (),
        condition=steps[0][0] if stated else None,
        steps=_with_distinct_names(steps[len(stated) :], fresh),
    )


def _by_least_value(steps: Steps, condition: Boolean) -> Steps | None:
    """Shorten a case analysis whose exact outcome is a bound on one parameter, such as s ≤ 1.5.

    If the formula that is tested has the sign of F(z) − s, that bound is the least value of F.
    """
    tested = [k for k, step in enumerate(steps) if step[0] == "We have "]
    unreal = any("not real" in part for step in steps for part in step if isinstance(part, str))
    if len(tested) != 1 or unreal or not isinstance(condition, sp.Le | sp.Lt):
        return None
    (bounded, bound), (name, formula) = condition.args, sp.S(steps[tested[0]][1]).args
    factor = without_positive_factors(sp.Gt(formula, 0, evaluate=False)).lhs
    if not bound.is_number or factor.free_symbols != {_SCORE, bounded}:
        return None
    groups = collected(sp.expand_mul(factor), [bounded])
    if set(groups) != {bounded, 1} or not (weight := -groups[bounded]).is_positive:
        return None
    least = sp.Function("F")(_SCORE)
    meaning = sp.Add(*(term / weight for term in sp.Add.make_args(groups[sp.S.One])))
    sign = prose(
        "So {} has the sign of {}, where {}.", name, least - bounded, equation(least, meaning)
    )
    ending = prose(
        "Hence the claim turns on whether {} exceeds the least value of {} within the range. "
        "Interval arithmetic encloses that value: it is {}.",
        *(bounded, least, bound),
    )
    return (*steps[: tested[0] + 1], tuple(sign), tuple(ending))


def _meaning(constant: sp.Expr, name: sp.Symbol, steps: Steps) -> sp.Expr:
    """Return what a name stands for, less its positive factors if only its sign is used."""
    parts = (part for formula in _formulas(steps) for part in sp.preorder_traversal(formula))
    if constant.has(sp.erfc) and not any(isinstance(p, sp.Expr) and name in p.args for p in parts):
        with suppress(*_FAILED):
            normal = _with_fewest_terms(in_normal_notation(constant))
            return without_positive_factors(sp.Gt(normal, 0, evaluate=False)).lhs
    return constant


class _Names:
    """Hands out names that look unlike each other and unlike those that are taken."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._looks = {latex_name(unmasked(name)) for name in taken}

    def like(self, name: str) -> str:
        capital = [name.upper()] if len(name) == 1 else []
        return self._first(chain([name], capital, (f"{name}_{k}" for k in count(1))))

    def numbered(self, stem: str) -> str:
        return self._first(f"{stem}_{k}" for k in count(1))

    def _first(self, names: Iterable[str]) -> str:
        name = next(name for name in names if latex_name(name) not in self._looks)
        self._looks.add(latex_name(name))
        return name


def _mapped(steps: Steps, change: Callable[[sp.Basic], str | sp.Basic]) -> Steps:
    return tuple(tuple(p if isinstance(p, str) else change(p) for p in step) for step in steps)


def _formulas(steps: Steps) -> list[sp.Basic]:
    return [part for step in steps for part in step if not isinstance(part, str)]


def _with_distinct_names(steps: Steps, fresh: _Names) -> Steps:
    """Rename the proof's own functions and variables where a parameter has their name."""
    whole = sp.Tuple(*_formulas(steps))
    heads = sorted({call.name for call in whole.atoms(AppliedUndef)} - {"lambda", "p"})
    functions = {name: sp.Function(fresh.like(name)) for name in heads}
    bound = {symbol for part in whole.atoms(sp.Subs) for symbol in part.variables}
    variables = sorted(whole.atoms(sp.Dummy) - bound, key=lambda dummy: dummy.name)
    symbols = {d: sp.Symbol(fresh.like(d.name), **d.assumptions0) for d in variables}

    def renamed(part: sp.Basic) -> sp.Basic:
        if not part.has(AppliedUndef, *symbols):
            return part
        arguments = [renamed(argument) for argument in part.args]
        if isinstance(part, AppliedUndef):
            return functions.get(part.name, part.func)(*arguments)
        if isinstance(part, Relational):
            return part.func(*arguments, evaluate=False)
        return part.func(*arguments) if arguments else symbols[part]

    return _mapped(steps, renamed)


def _standardised(steps: Steps, x: sp.Symbol, formula: sp.Expr) -> Steps:
    """Rewrite the steps in z, such as (p − m)/s, if the formula's functions are taken there."""
    found = _score(formula, x)
    if found is None:
        return _mapped(steps, without_positive_factors)
    score, meaning = found

    def changed(part: sp.Basic) -> sp.Basic:
        if isinstance(part, Relational) and part.rhs != 0:
            return part.func(part.lhs, changed(part.rhs), evaluate=False)
        if isinstance(part, Relational):
            return without_positive_factors(part.func(changed(part.lhs), 0, evaluate=False))
        if not (part.args and part.has(x)):
            return part
        return _in_score(part, meaning, in_factors=part != readable_part(formula, x))

    new = _mapped(steps, changed)
    named = equation(_SCORE, score)
    if sp.Tuple(*_formulas(new[:1])).has(_SCORE):
        return ((*new[0][:-1], ", where ", named, "."), *new[1:])
    used = sp.Tuple(*_formulas(new)).has(_SCORE)
    return (new[0], ("Let ", named, "."), *new[1:]) if used else new


def _score(formula: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, dict[sp.Basic, sp.Basic]] | None:
    """Find the one argument that shifts x or its logarithm, and return it with x in terms of z."""
    calls = [call for call in formula.atoms(sp.Function) if record_of(call) and call.has(x)]
    scores = [z for z in normal_scores([formula]) if z.has(x)]
    rising = [-z if derivative(z, x).could_extract_minus_sign() else z for z in scores]
    arguments = rising or [call.args[-1] for call in calls]
    found: dict[sp.Expr, tuple[sp.Expr, dict[sp.Basic, sp.Basic]]] = {}
    for argument in sp.ordered(arguments):
        for kernel in (x, sp.log(x)):
            linear = sp.expand_log(argument).xreplace({kernel: _SCORE})
            slope, shift = derivative(linear, _SCORE), linear.xreplace({_SCORE: sp.S.Zero})
            if not linear.has(x) and not slope.has(_SCORE) and slope != 0 and shift != 0:
                found.setdefault(
                    tidy(shift / slope), (argument, {kernel: (_SCORE - shift) / slope})
                )
    # Where x also stands outside the functions, as in K + cS + ln(1 + S), z would only obscure it.
    outside = not scores and formula.xreplace(dict.fromkeys(calls, _SCORE)).has(x)
    return next(iter(found.values())) if len(found) == 1 and not outside else None


def _in_score(expr: sp.Basic, meaning: dict[sp.Basic, sp.Basic], *, in_factors: bool) -> sp.Basic:
    if (
        not isinstance(expr, sp.Expr)
        or expr.has(AppliedUndef, sp.Piecewise)
        or size(expr) > _LONGEST
    ):
        return expr

    def cancelled(part: sp.Basic) -> sp.Basic:
        part = rebuilt(part, cancelled)
        if part.is_Function and part.has(_SCORE):
            return part.func(*part.args[:-1], sp.expand(part.args[-1]))
        return part

    with suppress(*_FAILED):
        split = expr.replace(sp.log, lambda u: sp.expand_log(sp.log(u)))
        plain = cancelled(substitute_as_written(split, meaning))
        plain = _with_fewest_terms(in_normal_notation(plain, (_SCORE, -_SCORE)))
        factored = gathered(tidy(plain), _SCORE)
        new = factored if size(factored) <= (1.5 if in_factors else 1) * size(plain) else plain
        if new.has(_SCORE) and size(new) <= size(expr) + 2:
            return new
    return expr


def _with_fewest_terms(expr: sp.Expr) -> sp.Expr:
    """Write Φ(−z) for 1 − Φ(z) if that is shorter. SymPy turns erfc(−u) into 2 − erfc(u)."""

    def terms(option: sp.Expr) -> int:
        return sum(len(part.args) for part in tidy(option).atoms(sp.Add) if part.has(NormalCDF))

    expr = expr.xreplace({NormalDensity(-_SCORE): NormalDensity(_SCORE)})
    for call in sp.ordered(expr.atoms(NormalCDF)):
        expr = min(expr, expr.xreplace({call: 1 - NormalCDF(-call.args[0])}), key=terms)
    return expr


def without_positive_factors(part: sp.Basic) -> sp.Basic:
    """Drop the positive factors from a comparison with zero."""
    if not isinstance(part, sp.Gt | sp.Ge) or part.rhs != 0 or part.has(AppliedUndef):
        return part
    with suppress(*_FAILED):
        (number, _), *others = factors(part.lhs)
        kept = [base**power for base, power in others if not base.is_positive]
        if kept:
            return part.func(sp.sign(number) * sp.Mul(*kept), 0, evaluate=False)
    return part


def _repeated_constants(steps: Steps, x: sp.Symbol) -> list[sp.Expr]:
    """List the long expressions in the parameters that are compared more than once."""
    formulas = _formulas(steps)
    seen: Counter[sp.Expr] = Counter()
    for formula in formulas:
        for comparison in _comparisons(formula):
            gap = comparison.lhs - comparison.rhs
            constant = not gap.has(x, sp.Dummy, AppliedUndef)
            if constant and gap.is_Add and size(gap) > _WORTH_A_NAME:
                seen[-gap if -gap in seen else gap] += 1
    parts = Counter(part for formula in formulas for part in sp.preorder_traversal(formula))
    return [gap for gap, times in seen.items() if times + parts[gap] + parts[-gap] > 1]


def _with_repeats_named(steps: Steps, fresh: _Names) -> Steps:
    """Name each long formula that is stated more than once, at its first statement."""
    alone = Counter(
        part
        for part in _formulas(steps)
        if isinstance(part, sp.Expr) and size(part) > _WORTH_A_NAME and not part.has(AppliedUndef)
    )
    names: dict[sp.Basic, sp.Symbol] = {}

    def named(part: sp.Basic) -> sp.Basic:
        if isinstance(part, sp.Gt) and part.rhs in names:
            return sp.Gt(part.lhs, names[part.rhs], evaluate=False)
        if alone[part] < 2 or part in names:
            return names.get(part, part)
        names[part] = sp.Symbol(fresh.numbered("u"))
        return equation(names[part], part)

    return _mapped(steps, named)


def _comparisons(formula: sp.Basic) -> Iterator[Relational]:
    if isinstance(formula, Relational):
        yield formula
    elif isinstance(formula, sp.And | sp.Or):
        for part in sp.ordered(formula.args):
            yield from _comparisons(part)


def _abbreviated(part: sp.Basic, names: dict[sp.Expr, sp.Symbol]) -> sp.Basic:
    if not names:
        return part
    if isinstance(part, Relational):
        for comparison in (part, part.reversed):
            if (gap := comparison.lhs - comparison.rhs) in names:
                return comparison.func(names[gap], 0, evaluate=False)
    if part.is_Add and (part in names or -part in names):
        return names[part] if part in names else -names[-part]
    return rebuilt(part, lambda inner: _abbreviated(inner, names))
