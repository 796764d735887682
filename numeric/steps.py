"""Branch and bound on the order quantity, for an order cost with `ceil` or `floor`.

A window of a few steps is solved as it stands. What lies beside it is bounded by solving with a
cost that has no steps and is never higher, whose optimum also shows where the next window goes.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from pricecycle.numeric.problem import Optimum, Problem
from pricecycle.numeric.tolerances import GAP
from pricecycle.symbolic.concavity.steps import first_doubt, relaxed_cost, smoothed_cost, window
from pricecycle.symbolic.errors import NoOptimumError, PricecycleError

Solver = Callable[[Problem], Optimum]
Span = tuple[sp.Expr, sp.Expr]

_STEPS_EACH_SIDE = 3
_MOST_WINDOWS = 25
_TOO_MANY = "No bound was proved: too many steps of order_cost earn nearly the same."
_NO_RELAXATION = "No bound was proved: order_cost could not be bounded between its steps."
_MAY_BE_NEGATIVE = "No bound was proved: order_cost may be negative on some of its steps."


@dataclass(frozen=True, order=True)
class _Unsolved:
    """A span of quantities, the centre of its next window, and the relaxation's optimum on it.

    Without that optimum, `doubt` says why the span has no bound. The most promising sorts first.
    """

    priority: float
    span: Span = field(compare=False)
    centre: float = field(compare=False)
    relaxed: Optimum | None = field(default=None, compare=False)
    doubt: str | None = field(default=None, compare=False)


def stepped_optimum(problem: Problem, solve: Solver) -> Optimum:
    """Return the best optimum of the windows, with an upper bound that covers every quantity."""
    search = _WindowSearch(problem, solve)
    least, most = problem.quantities
    search.branch((least, most), float(least))
    for _ in range(_MOST_WINDOWS):
        if not search.pending or search.is_beaten(search.pending[0].relaxed):
            break
        unsolved = heapq.heappop(search.pending)
        search.branch(unsolved.span, unsolved.centre)
    return search.result()


class _WindowSearch:
    """The windows that are solved, and the spans that are only bounded, most promising first."""

    def __init__(self, problem: Problem, solve: Solver) -> None:
        self._problem, self._solve = problem, solve
        self._relaxed_cost = relaxed_cost(problem.spec.order_cost)
        self._solved: list[Optimum] = []
        self._errors: list[NoOptimumError] = []
        self.pending: list[_Unsolved] = []

    @property
    def _best(self) -> Optimum | None:
        return max(self._solved, key=lambda optimum: optimum.profit, default=None)

    def is_beaten(self, relaxed: Optimum | None) -> bool:
        best = self._best
        return bool(best and relaxed and relaxed.profit <= best.profit + GAP / 2 * abs(best.profit))

    def branch(self, span: Span, centre: float) -> None:
        """Solve the window around `centre`, and bound the rest of the span."""
        low, high = window(self._problem.spec.order_cost, centre, _STEPS_EACH_SIDE)
        low, high = max(low, span[0]), min(high, span[1])
        try:
            self._solved.append(self._solve(self._problem.within(low, high)))
        except NoOptimumError as error:
            self._errors.append(error)
        for rest in ((span[0], low), (high, span[1])):
            try:
                if rest[0] < rest[1]:
                    heapq.heappush(self.pending, self._bounded(rest))
            except NoOptimumError as error:
                self._errors.append(error)

    def _bounded(self, span: Span) -> _Unsolved:
        cost = self._problem.spec.order_cost
        if self._relaxed_cost is None:
            centre = min(max(self._guess, float(span[0])), float(span[1]))
            return _Unsolved(abs(centre - self._guess), span, centre, doubt=_NO_RELAXATION)
        if (suspect := first_doubt(cost, *span)) is not None:
            return _Unsolved(-math.inf, span, suspect, doubt=_MAY_BE_NEGATIVE)
        relaxed = self._solved_with(self._relaxed_cost, span)
        return _Unsolved(-float(relaxed.profit), span, float(relaxed.order), relaxed)

    @cached_property
    def _guess(self) -> float:
        """The best quantity if the steps are smoothed. Unbounded windows spread out from it."""
        cost, span = smoothed_cost(self._problem.spec.order_cost), self._problem.quantities
        try:
            return float(self._solved_with(cost, span).order)
        except PricecycleError:
            return 0.0

    def _solved_with(self, cost: sp.Expr, span: Span) -> Optimum:
        spec = replace(self._problem.spec, order_cost=cost)
        return self._solve(replace(self._problem, spec=spec).within(*span))

    def result(self) -> Optimum:
        best = self._best
        for error in self._errors:
            if best is None or not error.supremum <= best.profit:  # No policy attains it.
                raise error
        assert best is not None
        if doubt := next((unsolved.doubt for unsolved in self.pending if unsolved.doubt), None):
            return replace(best, upper_bound=math.inf, doubt=best.doubt or doubt)
        bounds = [*self._solved, *(unsolved.relaxed for unsolved in self.pending)]
        upper = max(best.arithmetic.number(bound.upper_bound) for bound in bounds if bound)
        slack = max(best.upper_bound - best.profit, GAP * abs(best.profit))
        doubt = best.doubt or (_TOO_MANY if upper - best.profit > 2 * slack else None)
        return replace(best, upper_bound=upper, doubt=doubt)
