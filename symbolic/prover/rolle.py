"""Sign tables for all values of the parameters at once, by Rolle's theorem.

A sum is divided by one of its terms, or by the coefficient of a logarithm or the like, so that its
derivative is simpler. The sign table of that derivative and the signs at the ends then give its
own. A kernel is a monotone part of a formula, such as exp(−bp), that can stand as the variable.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import sympy as sp

from pricecycle.symbolic.expressions.calculus import derivative, equation, gathered
from pricecycle.symbolic.expressions.functions import WITH_SIMPLER_DERIVATIVE
from pricecycle.symbolic.expressions.normal_form import Unsettled, collected, tidy
from pricecycle.symbolic.prover.axis import Span
from pricecycle.symbolic.prover.endpoints import EndpointAxis, SymbolicEndpoint
from pricecycle.symbolic.prover.quantiles import in_the_quantile
from pricecycle.symbolic.prover.roots import closed_root, in_one_kernel
from pricecycle.symbolic.prover.signs import SIGN_WORDS, BudgetSpent, ProofStep, same_sign

_DEEPEST = 4
_RESERVE = 20  # Steps kept back, so that the signs near the ends can still be reported.
_TRIAL = 150
KERNEL = sp.Dummy("t", positive=True)
_DIRECTIONS = {1: "rises", -1: "falls"}


class SymbolicAxis(EndpointAxis):
    """An axis for parameters. A sign that it needs and cannot prove becomes a case split."""

    def _find_crossings(
        self, factor: sp.Expr, span: Span, unexpanded: sp.Expr | None
    ) -> list[Span]:
        # Squaring a surd away would also square a logarithm beside it, which Rolle can remove.
        squares = factor.is_Add and self._removable(factor)
        if not squares and (other := self.prover_on(span).sign_equivalent(factor)) is not None:
            step = same_sign(factor, other)
            return [
                replace(part, steps=(step, *part.steps)) for part in self.sign_table(other, span)
            ]
        if not self._depth and (whole := self._on_a_wider_span(factor, span)):
            return [whole]
        if not self._depth and (table := self._on_the_whole_axis(factor, span)):
            return table
        asked = len(self.prover.questions)
        with suppress(Unsettled):
            return self._through(*self._kernel(factor, span), factor, span)
        with suppress(Unsettled):
            if self.variable == KERNEL and (table := self._by_discriminant(factor, span)):
                return table
        if len(self.prover.questions) > asked:  # A case split on these may let the kernel work.
            return [replace(span, sign=None)]
        ends = ((span.low, 1), (span.high, -1))
        # The ends come first, since they raise the questions that make a condition exact.
        first, last = (
            None
            if self._depth
            else self._beside(factor, *end) or (unexpanded and self._near(unexpanded, *end))
            for end in ends
        )
        if table := self._by_rolle(factor, span):
            return table
        weak = self.prover_on(span).sign(factor)
        if weak and self._depth:
            first, last = (self._beside(factor, *end) for end in ends)
        if weak and (first or last):
            return [replace(span, sign=weak.sign, has_zeros=True, steps=weak.steps)]
        return _only_near_ends(factor, span, first, last)

    def _kernel(self, factor: sp.Expr, span: Span) -> tuple[sp.Expr, sp.Expr]:
        """Return a kernel, and a formula in it that has the sign of the factor."""
        if found := in_the_quantile(factor, self.variable, KERNEL):
            return found.kernel, found.formula
        return in_one_kernel(factor, self.variable, KERNEL, self.prover_on(span))

    def _through(
        self, kernel: sp.Expr, formula: sp.Expr, factor: sp.Expr, span: Span
    ) -> list[Span]:
        """Return a factor's sign table from that of `formula`, which is written in the kernel."""
        x, t = self.variable, KERNEL
        run = self.strictly_signed(derivative(kernel, x), span)
        if not run or not run.sign:
            raise Unsettled
        ends = [self.limit(kernel, span.low, 1), self.limit(kernel, span.high, -1)][:: run.sign]
        inner = self.along(t)
        table = inner.sign_table(formula, inner.between(*ends))[:: run.sign]
        if any(part.sign is None for part in table):
            raise Unsettled
        cuts = [(part.low if run.sign > 0 else part.high).exact for part in table[1:]]
        roots = [cut and closed_root(kernel - cut, x, self.prover_on(span)) for cut in cuts]
        endpoints = [span.low, *(SymbolicEndpoint(root) for root in roots), span.high]
        step = ("With ", equation(t, kernel), ", ", *same_sign(factor, tidy(formula)))
        return [
            replace(part, low=low, high=high, facts=span.facts, steps=(step, *part.steps))
            for part, (low, high) in zip(table, pairwise(endpoints), strict=True)
        ]

    def _by_discriminant(self, factor: sp.Expr, span: Span) -> list[Span] | None:
        """Return the sign table of a quadratic that has fewer than two roots, or else None.

        Trying this first keeps empty cases out of a condition.
        """
        x, groups = self.variable, collected(factor, [self.variable])
        if set(groups) != {1, x, x**2} or self._depth:
            return None
        c, b, a = (groups[x**k] for k in range(3))
        sign = self.prover.strict_sign(a)
        if not sign or self.prover.strict_sign(c) != sign:
            return None
        roots = self.prover.decide(b**2 - 4 * a * c)
        if roots > 0:
            return None
        found = "has no real root" if roots else "has a double root"
        whole = replace(span, sign=sign, steps=(("The quadratic ", factor, f" {found}."),))
        if roots or self.prover.decide(b) == sign:
            return [whole]
        return self._cut_to(span, [whole, whole], [tidy(-b / (2 * a))])

    def _by_rolle(self, factor: sp.Expr, span: Span) -> list[Span] | None:
        questions = self.prover.questions
        kept = 0
        self._depth += 1
        try:
            with self.prover.budget.keeping(_RESERVE):
                for divisor in self._divisors(factor, span) if self._depth <= _DEEPEST else ():
                    with suppress(Unsettled):
                        return self._by_quotient(factor, divisor, span)
                    kept = kept or len(questions)
        finally:
            self._depth -= 1
            # Keep the questions of one divisor only, since mixing them makes more cases.
            del questions[kept or len(questions) :]
        return None

    def _on_the_whole_axis(self, factor: sp.Expr, span: Span) -> list[Span] | None:
        """Find the sign table on the whole axis, and cut it to a span whose end is a parameter.

        That parameter is then compared with the roots, and is not put into the formula.
        """
        ends = [end.exact for end in (span.low, span.high) if end.exact is not None]
        if not any(end.is_Symbol and not factor.has(end) for end in ends):
            return None
        numeric = factor.free_symbols == {self.variable}
        plain_root = len(collected(factor, [self.variable])) == 2
        if not (numeric or plain_root) or not self.prover.is_analytic(factor):
            return None
        asked = len(self.prover.questions)
        table = self.sign_table(factor, self.between(sp.S.Zero, sp.oo))
        with suppress(Unsettled):
            return self._cut_to(span, table, [part.low.exact for part in table[1:]])
        # A case split will settle the sign, or bisection will if the factor has no parameter.
        waiting = numeric or len(self.prover.questions) > asked
        return [replace(span, sign=None)] if waiting else None

    def _on_a_wider_span(self, factor: sp.Expr, span: Span) -> Span | None:
        """Return the span with its sign, if that sign also holds on a wider span.

        An end that has no closed form then need not be located.
        """
        low, high = span.low, span.high
        wide = Span(
            low.within.low if low.exact is None and low.within else low,
            high.within.high if high.exact is None and high.within else high,
        )
        if (wide.low, wide.high) == (low, high) or not self.prover_on(wide).is_analytic(factor):
            return None
        trial = SymbolicAxis(self.variable, self.prover.with_budget(_TRIAL))
        with suppress(Unsettled, BudgetSpent):
            only, *others = trial.sign_table(factor, wide)
            if only.sign and not others:
                return replace(only, low=low, high=high, facts=span.facts)
        self.prover.budget.spend(trial.prover.budget.spent)
        return None

    def _removable(self, factor: sp.Expr) -> list[sp.Expr]:
        """Return the functions in a factor whose derivatives are simpler functions."""
        functions = factor.atoms(*WITH_SIMPLER_DERIVATIVE)
        return sorted((f for f in functions if f.has(self.variable)), key=sp.default_sort_key)

    def _divisors(self, factor: sp.Expr, span: Span) -> Iterator[sp.Expr]:
        groups = collected(factor, [self.variable])
        if all(part in (1, self.variable, self.variable**2) for part in groups):
            yield sp.S.One
            return
        found = []
        for function in self._removable(factor):
            if not any(part.has(function) and (part / function).has(function) for part in groups):
                beside = (c * part / function for part, c in groups.items() if part.has(function))
                found.append(tidy(sp.Add(*beside)))
        for symbol in sorted(factor.free_symbols - {self.variable}, key=str):
            # Dividing by a parameter's coefficient takes that parameter out of the derivative.
            terms = collected(factor, [symbol])
            if set(terms) == {symbol, 1} and len(collected(terms[symbol], [self.variable])) > 1:
                found.insert(
                    0 if len(factor.free_symbols) == 2 else len(found), tidy(terms[symbol])
                )
        plain = [part for part in groups if self.prover_on(span).strict_sign(part)]
        found += sorted(plain, key=lambda part: (sp.count_ops(part), sp.default_sort_key(part)))
        found = [divisor if divisor.has(self.variable) else sp.S.One for divisor in found]
        yield from list(dict.fromkeys([*found, sp.S.One]))[: 3 if self._depth == 1 else 2]

    def _by_quotient(self, factor: sp.Expr, divisor: sp.Expr, span: Span) -> list[Span]:
        spans: list[Span] = []
        for part in self.sign_table(divisor, span):
            if not part.sign or part.has_zeros:
                raise Unsettled
            quotient = sp.Add(*(part.sign * term / divisor for term in sp.Add.make_args(factor)))
            if any(f.is_Add for f in sp.Mul.make_args(divisor)):
                quotient = part.sign * factor / divisor
            new = self._by_slope(factor, quotient, part.unsigned())
            if spans and (part.low.exact is None or not self._value_sign(factor, part.low)):
                raise Unsettled
            spans = _joined(spans, new)
        return [replace(part, facts=span.facts) for part in spans]

    def _by_slope(self, factor: sp.Expr, quotient: sp.Expr, span: Span) -> list[Span]:
        """Return the sign table of a factor, from the slope of a quotient that has its sign."""
        x = self.variable
        slope = derivative(quotient, x)
        runs = self.sign_table(slope, span)
        if not all(run.sign for run in runs):
            raise Unsettled
        signs = [self._near(quotient, span.low, 1), *[None] * (len(runs) - 1)]
        signs.append(self._near(quotient, span.high, -1))
        # A run that moves away from zero has the sign of its slope all along.
        for index, run in enumerate(runs):
            if signs[index] in (0, run.sign):
                signs[index + 1] = run.sign
        for index, run in reversed(list(enumerate(runs))):
            if signs[index + 1] in (0, -run.sign):
                signs[index] = -run.sign
        spans: list[Span] = []
        opening = _slope_in_words(factor, quotient, slope, span, x)
        for index, run in enumerate(runs):
            if signs[index + 1] is None and run is not runs[-1]:
                signs[index + 1] = self._value_sign(gathered(quotient, self.variable), run.high)
            new = self._monotone(factor, run, signs[index], signs[index + 1])
            steps = (opening, *run.steps, _run_in_words(quotient, run, new, x))
            steps = () if _is_plainly_monotone(factor, x) else steps
            new = [replace(part, steps=steps, has_zeros=False) for part in new]
            spans = _joined(spans, new) if signs[index] else spans + new
        return spans

    def _monotone(
        self, factor: sp.Expr, run: Span, first: int | None, last: int | None
    ) -> list[Span]:
        """Return the sign table on a span where a quotient is monotone, from its end signs."""
        way = run.sign or 0
        if first in (0, way):
            return [run]
        if last in (0, -way):
            return [replace(run, sign=-way)]
        if first is None or last is None:
            raise Unsettled
        root = SymbolicEndpoint(
            closed_root(factor, self.variable, self.prover_on(run), way), factor, run
        )
        return [replace(run, high=root, sign=first), replace(run, low=root, sign=last)]


def _only_near_ends(factor: sp.Expr, span: Span, first: int | None, last: int | None) -> list[Span]:
    """Return a sign table that is settled only near its ends, which may refute a claim."""
    spans = [replace(span, sign=None)]
    for sign, end, index in ((first, span.low, 0), (last, span.high, -1)):
        if sign:
            point = "an end of that stretch" if end.exact is None else end.exact
            cut, step = SymbolicEndpoint(), (factor, f" is {SIGN_WORDS[sign]} near ", point, ".")
            halves = [replace(spans[index], high=cut), replace(spans[index], low=cut)]
            halves[index] = replace(halves[index], sign=sign, steps=(step,))
            spans = halves + spans[1:] if index == 0 else spans[:-1] + halves
    return spans


def _joined(left: list[Span], right: list[Span]) -> list[Span]:
    """Join two sign tables that meet at a point where the formula is not zero."""
    if not left:
        return right
    middle = replace(left[-1], high=right[0].high, steps=left[-1].steps + right[0].steps)
    return [*left[:-1], middle, *right[1:]]


def _is_plainly_monotone(factor: sp.Expr, x: sp.Symbol) -> bool:
    """Return whether a factor is linear in one power of x, or in the logarithm of x."""
    part, *others = set(collected(factor, [x])) - {1}
    base, exponent = part.as_base_exp()
    return not others and (part == sp.log(x) or (base == x and not exponent.has(x)))


def _ends_in_words(span: Span) -> ProofStep:
    low, high = ("some point" if e.exact is None else e.exact for e in (span.low, span.high))
    return (" from ", low, " to ", high, ", ")


def _slope_in_words(
    factor: sp.Expr, quotient: sp.Expr, slope: sp.Expr, span: Span, x: sp.Symbol
) -> ProofStep:
    has = (" has the derivative ", tidy(slope), ".")
    if quotient == factor:
        return ("The factor ", factor, *has)
    everywhere = (span.low.exact, span.high.exact) == (0, sp.oo)
    subject = ("The factor ",) if everywhere else ("For ", x, *_ends_in_words(span), "the factor ")
    return (*subject, factor, " has the sign of ", quotient, ", which", *has)


def _run_in_words(quotient: sp.Expr, run: Span, new: list[Span], x: sp.Symbol) -> ProofStep:
    if len(new) == 2:
        root = new[0].high.exact
        outcome: ProofStep = (
            "and it changes sign once",
            *(() if root is None else (", at ", root)),
        )
    else:
        sign = new[0].sign or 0
        verb = "starts" if sign == run.sign else "ends"
        outcome = (f"and it {verb} no {'lower' if sign > 0 else 'higher'} than 0, ",)
        outcome += (f"so it is {SIGN_WORDS[sign]} there",)
    way = f" {_DIRECTIONS[run.sign or 0]}, "
    return ("As ", x, " goes", *_ends_in_words(run), quotient, way, *outcome, ".")
