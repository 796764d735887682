"""Sign tables of formulas without parameters, by bisection in ball arithmetic.

Taylor series and the symbolic rules settle what bisection cannot, such as multiple roots. Call all
of this inside `balls.precision`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from itertools import count, pairwise

import sympy as sp
from flint import arb

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import derivative, equation, size
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.functions import STEEP, WAVES, applied_to, argument_of
from pricecycle.symbolic.expressions.normal_form import Unsettled, factors, tidy
from pricecycle.symbolic.intervals.arithmetic import Interval
from pricecycle.symbolic.intervals.balls import ball, exact_value, series, sign_of, value_at
from pricecycle.symbolic.intervals.one_sided import value_beside
from pricecycle.symbolic.intervals.ranges import past_a_zero
from pricecycle.symbolic.intervals.sign_tables import Point, cell_between, exact_root, sign_table
from pricecycle.symbolic.intervals.tails import limit_range
from pricecycle.symbolic.prover.axis import Axis, BranchOnSpan, Span
from pricecycle.symbolic.prover.endpoints import SymbolicEndpoint
from pricecycle.symbolic.prover.quantiles import in_the_quantile
from pricecycle.symbolic.prover.rolle import KERNEL, SymbolicAxis
from pricecycle.symbolic.prover.roots import closed_root
from pricecycle.symbolic.prover.signs import UNDECIDED, Budget, Prover

WORK = 6000  # Steps for one claim. A cell of a short formula is about one.
_FEW_CELLS, _MOST_CELLS = 100, 800
_PARTS_IN_A_STEP = 60
_STEPS_FOR_A_ROOT = 8
_STEPS_FOR_A_TABLE = 20
_STEPS_FOR_RULES, _STEPS_FOR_ROLLE = 300, 1000
_MOST_GAPS = 12
_LONGEST_SHOWN = 30
_HIGHEST_ORDER = 8
_U = sp.Dummy("u", real=True)


class NumericAxis(Axis[Point]):
    """An axis for formulas without parameters. Once `work` is spent, further signs stay open."""

    def __init__(self, variable: sp.Symbol, prover: Prover, work: Budget | None = None) -> None:
        super().__init__(variable, prover)
        self._work = work or Budget(WORK)

    def along(self, variable: sp.Symbol) -> "NumericAxis":
        return NumericAxis(variable, self.prover, self._work)

    def end(self, exact: sp.Expr) -> Point:
        return Point.at(exact)

    def exact(self, end: Point) -> sp.Expr | None:
        if end.exact is None and end.ball.is_exact() and end.ball.is_finite():
            return exact_value(end.ball)
        return end.exact

    def limit(self, expr: sp.Expr, at: Point, side: int) -> sp.Expr:
        try:
            return self._rules().limit(expr, SymbolicEndpoint(self.exact(at)), side)
        except UNDECIDED:
            if at.exact == 0 or at.exact is sp.oo:
                values = limit_range(expr, self.variable, at_zero=at.exact == 0)
                if values.sign and values.low == values.high and not values.bounded:
                    return values.sign * sp.oo
            raise Unsettled from None

    def jump(self, left: sp.Expr, right: sp.Expr, at: Point, whole: sp.Expr | None = None) -> int:
        if at.exact is not sp.oo:  # At ∞, intervals would take 0·∞ for 0.
            first, second = (value_at(side, self.variable, at.ball) for side in (left, right))
            if sign := sign_of(second - first):
                return sign
            before = value_beside(left, self.variable, at, -1)
            if sign := (value_beside(right, self.variable, at, 1) - before).sign:
                return sign
            if whole is not None and _continuous_value(whole, self.variable, at.ball).is_finite():
                return 0
        try:
            return self._rules().jump(left, right, SymbolicEndpoint(self.exact(at)))
        except UNDECIDED:
            raise Unsettled from None

    def vanishes(self, branch: sp.Expr, at: Point) -> bool:
        with suppress(Unsettled):
            return super().vanishes(branch, at)
        # A finite value that cannot be told from zero counts as zero, as in `variable_range`.
        return value_beside(branch, self.variable, at, -1).bounded

    def image(self, monotone: list[BranchOnSpan]) -> Span:
        if any(span.sign is None for span, _ in monotone):
            raise Unsettled
        values = [
            self._value(branch, end, side)
            for span, branch in monotone
            for end, side in ((span.low, 1), (span.high, -1))
        ]
        low, high = min(values, key=lambda v: v.ball.mid()), max(values, key=lambda v: v.ball.mid())
        if not low.before(high):
            raise Unsettled
        return Span(low if low.ball > 0 else Point.at(sp.S.Zero), high)

    def oscillation_bound(self, expr: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        point = past_a_zero(expr, self.variable, Point.at(low), Point.at(high))
        return super().oscillation_bound(expr, low, high if point is None else point.exact)

    def _value(self, branch: sp.Expr, at: Point, side: int) -> Point:
        with suppress(Unsettled):
            return Point.at(self.limit(branch, at, side))
        value = value_at(branch, self.variable, at.ball)
        if not value.is_finite():
            raise Unsettled
        return Point(value)

    def _rules(self, steps: int = _STEPS_FOR_RULES) -> SymbolicAxis:
        self.prover.budget.spend(_STEPS_FOR_A_TABLE)
        return SymbolicAxis(self.variable, Prover(Budget(steps)))

    def _find_crossings(
        self, factor: sp.Expr, span: Span, unexpanded: sp.Expr | None
    ) -> list[Span]:
        *spans, rest = self._after_multiple_root(factor, span)
        spans += self._before_cancelling_tail(factor, rest)
        variants = sorted(
            {factor, factor if unexpanded is None else unexpanded},
            key=lambda f: (size(f), f != factor),
        )
        taylor = partial(self._by_taylor, factor)
        # Tails come last in a round of bisection, so a later round may reach them.
        rules: list[Callable[[Span], list[Span] | None]] = [
            partial(self._by_quantile, factor),
            *(partial(self._by_bisection, variant, _FEW_CELLS) for variant in variants),
            taylor,
            partial(self._by_bisection, variants[0], _MOST_CELLS),
            taylor,
            partial(self._by_rules, factor),
            *(partial(self._by_bisection, variant, _MOST_CELLS) for variant in reversed(variants)),
        ]
        for rule in rules:
            if self._work.left > 0 and sum(part.sign is None for part in spans) <= _MOST_GAPS:
                spans = _filled(spans, rule)
        if all(part.sign is not None for part in spans):
            return self._with_closed_roots(factor, spans)
        weak = self.prover_on(span).sign(factor)
        if weak and any(part.sign for part in spans):
            return [replace(span, sign=weak.sign, has_zeros=True, steps=weak.steps)]
        return self._by_rules(factor, span) or spans

    def _after_multiple_root(self, factor: sp.Expr, span: Span) -> list[Span]:
        """Settle the start of a span that begins at a multiple root at 0, where bisection fails.

        The last span of the result is the rest, which is left unsettled.
        """
        if span.low.exact == 0 and value_at(factor, self.variable, span.low.ball).contains(0):
            for cut in (Point(arb(2) ** -bits * 0.984375) for bits in range(0, 60, 4)):
                if cut.before(span.high) and (
                    near := self._by_taylor(factor, replace(span, high=cut))
                ):
                    return [*near, replace(span, low=cut, sign=None)]
        return [replace(span, sign=None)]

    def _before_cancelling_tail(self, factor: sp.Expr, gap: Span) -> list[Span]:
        """Settle the tail of a gap whose terms cancel at ∞, as in √(1 + x²) − x, by using 1/x."""
        x = self.variable
        steep = any(f.has(x) and f.args[-1].is_polynomial(x) for f in factor.atoms(*STEEP))
        if gap.high.exact is not sp.oo or steep or factor.is_rational_function(x):
            return [gap]
        with suppress(*UNDECIDED):
            turned = tidy(substitute(factor, {x: 1 / x}))
            parts = (part for part, _ in factors(turned) if part.as_base_exp()[0] != x)
            if all(value_at(part, x, arb(0)).is_finite() for part in parts):
                for far in (sp.Integer(2) ** bits + 1 for bits in (6, 12, 24, 48)):
                    cut, near = Point.at(far), self.between(sp.S.Zero, 1 / far)
                    trial = NumericAxis(x, self.prover, Budget(_FEW_CELLS))
                    if gap.low.before(cut) and (tail := trial.strictly_signed(turned, near)):
                        step = ("Far out, the Taylor series in ", 1 / x, " gives the sign.")
                        settled = replace(gap, low=cut, sign=tail.sign, steps=(step,))
                        return [replace(gap, high=cut), settled]
        return [gap]

    def _by_bisection(self, factor: sp.Expr, most: int, gap: Span) -> list[Span] | None:
        cost, used = 1 + size(factor) / _PARTS_IN_A_STEP, count()
        cells = min(most, int(min(self._work.left, WORK // 4) / cost))
        table = sign_table(
            factor, self.variable, gap.low, gap.high, budget=cells, tally=used.__next__
        )
        self._work.left -= int(next(used) * cost) + _STEPS_FOR_A_ROOT * len(table)
        named = (" of ", factor) if size(factor) <= _LONGEST_SHOWN else ()
        step = (
            "Bisection in ball arithmetic proves the signs",
            *named,
            ", and encloses any roots.",
        )
        return [Span(s.low, s.high, facts=gap.facts, sign=s.sign, steps=(step,)) for s in table]

    def _by_quantile(self, factor: sp.Expr, gap: Span) -> list[Span] | None:
        """Find the sign table for all values of a quantile in the factor, and cut it to the gap."""
        if not (found := in_the_quantile(factor, self.variable, KERNEL)):
            return None
        inner = self.along(KERNEL)
        (whole, branch), *others = inner.branches(found.formula, inner.between(sp.S.Zero, sp.oo))
        table = [] if others or branch != found.formula else inner.sign_table(branch, whole)
        if not table or not all(part.sign and not part.has_zeros for part in table):
            return None
        cuts = [Point(ball(found.variable, {KERNEL: part.low.ball})) for part in table[1:]]
        first, second = (ball(found.variable, {KERNEL: arb(t)}) for t in (1, 2))
        if first > second:
            cuts, table = cuts[::-1], table[::-1]
        skipped = sum(cut.before(gap.low) for cut in cuts)
        inside = [cut for cut in cuts[skipped:] if not gap.high.before(cut)]
        ends = list(pairwise([gap.low, *inside, gap.high]))
        if not (first > second or first < second) or not all(a.before(b) for a, b in ends):
            return None
        step = ("With ", equation(KERNEL, found.kernel), " as the variable:")
        return [
            replace(part, low=low, high=high, facts=gap.facts, steps=(step, *part.steps))
            for part, (low, high) in zip(table[skipped:], ends, strict=False)
        ]

    def _by_taylor(self, factor: sp.Expr, gap: Span) -> list[Span] | None:
        """Settle a narrow gap around an exact root, where some higher derivative keeps its sign."""
        x, cell = self.variable, cell_between(gap.low, gap.high)
        whole = cell.bounded and series((factor,), x, cell.low.union(cell.high), _HIGHEST_ORDER + 1)
        order = next((k for k in range(_HIGHEST_ORDER + 1) if whole and sign_of(whole[0][k])), None)
        if not whole or not order:
            return None
        for root in (gap.low, gap.high, exact_root(factor, x, cell), _root_in_pi(factor, x, cell)):
            if root is None or root.exact is None or not _flat(factor, x, root.exact, order):
                continue
            sign = 1 if whole[0][order] > 0 else -1
            step = ("At ", root.exact, ", ", factor, f" has a root of order {order} exactly.")
            sides = [
                replace(gap, high=root, sign=sign * (-1) ** order, steps=(step,)),
                replace(gap, low=root, sign=sign, steps=(step,)),
            ]
            sides = [side for side in sides if side.low is not side.high]
            if all(side.low.before(side.high) for side in sides):
                return sides
        return None

    def _by_rules(self, factor: sp.Expr, span: Span) -> list[Span] | None:
        if self._work.left <= 0:
            return None
        self._work.left -= _STEPS_FOR_RULES
        try:
            ends = SymbolicEndpoint(self.exact(span.low)), SymbolicEndpoint(self.exact(span.high))
            # Normal tails cancel in their leading terms, which only Rolle's theorem gets past.
            far = span.high.exact is sp.oo and factor.has(sp.erfc)
            rules = self._rules(_STEPS_FOR_ROLLE if far else _STEPS_FOR_RULES)
            table = rules.sign_table(factor, Span(*ends, span.facts))
        except UNDECIDED:
            return None
        roots = [part.low.exact for part in table[1:]]
        if None in roots or any(part.sign is None or part.has_zeros for part in table):
            return None
        points = [span.low, *map(Point.at, roots), span.high]
        return [replace(part, low=points[i], high=points[i + 1]) for i, part in enumerate(table)]

    def _with_closed_roots(self, factor: sp.Expr, spans: list[Span]) -> list[Span]:
        """Give a lone root its closed form, so that limits can be taken there."""
        if len(spans) != 2 or spans[1].low.exact is not None:
            return spans
        left, right = spans
        with suppress(*UNDECIDED):
            prover = self.prover_on(Span(left.low, right.high, left.facts))
            exact = closed_root(factor, self.variable, prover, right.sign or 0)
            if exact is not None and ball(exact).is_finite():
                root = Point(right.low.ball, exact)
                return [replace(left, high=root), replace(right, low=root)]
        return spans


def _filled(spans: list[Span], rule: Callable[[Span], list[Span] | None]) -> list[Span]:
    """Try a rule on each unsettled span of a sign table. Such a span ends at cuts, not roots."""
    filled: list[Span] = []
    after_gap = False
    for span in spans:
        gap = span.sign is None
        first, *rest = (gap and rule(span)) or [span]
        if filled and (gap or after_gap) and filled[-1].sign == first.sign:
            last = filled.pop()
            steps = tuple(dict.fromkeys(last.steps + first.steps))
            first = replace(last, high=first.high, steps=steps)
        filled += [first, *rest]
        after_gap = gap
    return filled


def _flat(expr: sp.Expr, x: sp.Symbol, at: sp.Expr, order: int) -> bool:
    """Return whether a formula and its derivatives below `order` are exactly zero at a point."""
    with suppress(Unsettled, ModelError):
        for _ in range(order):
            if tidy(substitute(expr, {x: at})) != 0:
                return False
            expr = derivative(expr, x)
        return True
    return False


def _root_in_pi(expr: sp.Expr, x: sp.Symbol, cell: Interval) -> Point | None:
    scaled = cell * Interval.around(1 / arb.pi())
    root = exact_root(substitute(expr, {x: sp.pi * x}), x, scaled) if expr.has(*WAVES) else None
    return root and Point.at(sp.pi * root.exact)


def _continuous_value(expr: sp.Expr, x: sp.Symbol, at: arb) -> arb:
    """Return a formula's values on a ball, which are finite only if it is continuous there."""
    if not expr.has(sp.Min, sp.Max, sp.Abs, sp.Piecewise):
        return value_at(expr, x, at)
    if expr.func is sp.Piecewise or (expr.is_Pow and expr.exp.has(x)):
        return arb.nan()
    parts = [_continuous_value(part, x, at) for part in expr.args]
    if not all(part.is_finite() for part in parts):
        return arb.nan()
    joins = {sp.Add: arb.__add__, sp.Mul: arb.__mul__, sp.Min: arb.min, sp.Max: arb.max}
    if expr.func in joins:
        return reduce(joins[expr.func], parts)
    if expr.func is sp.Abs:
        return abs(parts[0])
    return value_at(applied_to(expr, _U), _U, parts[expr.args.index(argument_of(expr))])
