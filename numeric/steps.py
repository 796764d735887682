"""Branch and bound on the order quantity, for an order cost with `ceil` or `floor`.

A window of a few steps is solved as it stands. What lies beside it is bounded by solving with a
cost that has no steps and is never higher, whose optimum also shows where the next window goes.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from pricecycle.numeric.problem import Optimum, Problem
from pricecycle.numeric.tolerances import GAP
from pricecycle.symbolic.concavity.steps import relaxed_cost, window
from pricecycle.symbolic.errors import NoOptimumError

Solver = Callable[[Problem], Optimum]
Span = tuple[sp.Expr, sp.Expr]

_STEPS_EACH_SIDE = 3
_MOST_WINDOWS = 25
_TOO_MANY = "No bound was proved: too many steps of order_cost earn nearly the same."
_NO_RELAXATION = "No bound was proved: order_cost could not be bounded between its steps."


def stepped_optimum(problem: Problem, solve: Solver) -> Optimum:
    """The best of the windows, with an upper bound that covers every quantity."""
    search = _WindowSearch(problem, solve)
    least, most = problem.quantities
    search.branch((least, most), float(least))
    for _ in range(_MOST_WINDOWS):
        if not search.pending or search.is_beaten(search.pending[0][2]):
            break
        _, span, relaxed = heapq.heappop(search.pending)
        search.branch(
            span, float(relaxed.level - relaxed.reorder_point) if relaxed else float(span[0])
        )
    return search.result()


class _WindowSearch:
    """The windows that are solved, and the spans that are only bounded, most promising first."""

    def __init__(self, problem: Problem, solve: Solver) -> None:
        self._problem, self._solve = problem, solve
        self._relaxed_cost = relaxed_cost(problem.spec.order_cost)
        self._solved: list[Optimum] = []
        self._errors: list[NoOptimumError] = []
        self.pending: list[tuple[float, Span, Optimum | None]] = []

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
            if rest[0] < rest[1]:
                self._bound(rest)

    def _bound(self, span: Span) -> None:
        if self._relaxed_cost is None:
            heapq.heappush(self.pending, (-math.inf, span, None))
            return
        spec = replace(self._problem.spec, order_cost=self._relaxed_cost)
        try:
            relaxed = self._solve(replace(self._problem, spec=spec).within(*span))
        except NoOptimumError as error:
            self._errors.append(error)
        else:
            heapq.heappush(self.pending, (-float(relaxed.profit), span, relaxed))

    def result(self) -> Optimum:
        best = self._best
        for error in self._errors:  # Such a span's profit only approaches its supremum.
            if best is None or not error.supremum <= best.profit:
                raise error
        assert best is not None
        bounds = [*self._solved, *(relaxed for _, _, relaxed in self.pending)]
        if any(bound is None for bound in bounds):
            return replace(best, upper_bound=math.inf, doubt=best.doubt or _NO_RELAXATION)
        upper = max(best.arithmetic.number(bound.upper_bound) for bound in bounds if bound)
        slack = max(best.upper_bound - best.profit, GAP * abs(best.profit))
        doubt = best.doubt or (_TOO_MANY if upper - best.profit > 2 * slack else None)
        return replace(best, upper_bound=upper, doubt=doubt)
