"""The global optimum of the average profit with equal segments, for a curve of any shape.

`dinkelbach` ascends to a local optimum. `certificate` then proves that nothing earns more than
that plus the gap, or finds an improving policy, from which the ascent resumes.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Imprecise, Number
from pricecycle.numeric.general.certificate import REFINEMENT, TOO_FLAT, Certificate, Unproved
from pricecycle.numeric.general.concave_piece import Maximiser
from pricecycle.numeric.general.conjugate import Conjugate, GivenPrices
from pricecycle.numeric.general.dinkelbach import Candidate, Dinkelbach
from pricecycle.numeric.general.quadrature import Quadrature, TanhSinh, equal_segments, trapezoid
from pricecycle.numeric.grids import Start, rough_start
from pricecycle.numeric.no_optimum import NoOptimum
from pricecycle.numeric.problem import Optimum, Problem, Schedule
from pricecycle.numeric.tolerances import GAP, NEAR_ZERO, NO_SALES_GAP, POLICY_ERROR
from pricecycle.symbolic.concavity.feasible_sets import FeasibleSet
from pricecycle.symbolic.concavity.growth import large_orders_lose
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.notation import LEVEL, RATE

_ASCENTS = 100
# The mesh's centre must cost this many gaps to hold, or it would be lost in rounding.
_VISIBLE = 1e6
_RUNAWAY = 1e5  # With N = ∞, an ascent that multiplies S by more has no finite end.
# A profit above this, times a μ that overflows, outweighs any margin.
_CLEAR_PROFIT = 1e-100
# This limit is for floats. In mpmath, the digits set it.
_FINEST_QUADRATURE = 2**11
_FEWEST_TRAPEZOIDS = 200
_MOST_TRAPEZOIDS = 2**20
_TOO_SLOW = (
    "{}: the demand rate is below 1e-270 throughout, which is too small to solve. "
    "Widen the range, or change the units."
)


class GeneralSolver:
    """The solver of one problem in one arithmetic. Use it inside `np.errstate(all="ignore")`."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic, gap: Number = GAP) -> None:
        self.problem, self.arithmetic, self._gap = problem, arithmetic, gap
        prices, orders = problem.feasible_prices(arithmetic), problem.feasible_orders(arithmetic)
        h = arithmetic.number(problem.h)
        self.no_sales_profit = profit_without_sales(problem, prices, arithmetic)
        self.start: Start = rough_start(prices, orders, float(h), float(self.no_sales_profit))
        floor = self.no_sales_profit
        if floor > -math.inf:
            floor += NO_SALES_GAP * (abs(floor) + self.start.revenue)
        given = problem.prices is not None
        self.ascent = Dinkelbach(
            prices=GivenPrices(prices.points, arithmetic) if given else self.conjugate(prices),
            orders=self.conjugate(orders),
            h=h,
            rule=lambda low, span: self._segments,
            floor=floor,
            spec=problem.spec,
        )
        self._fineness, self._trapezoids, self._ran_off = 3, 1, False
        if problem.n_prices == math.inf:
            self._refine_quadrature()

    def conjugate(self, feasible: FeasibleSet) -> Conjugate:
        tolerance = max(self._gap * NEAR_ZERO, 64 * self.arithmetic.unit)
        return Conjugate(feasible, self.arithmetic, tolerance)

    def solve(self) -> Optimum:
        """Return the global optimum, or the best policy found and why it is not proved."""
        best = self._ascend(self._first_candidate())
        try:
            for _ in range(_ASCENTS):
                better = self._improving_policy(best)
                if better is None:
                    return self._proved(best)
                improved = self._ascend(better)
                if improved.profit > max(best.profit, self.ascent.floor):
                    best = improved
                elif self.problem.n_prices == math.inf:
                    # The trapezoids overstated a policy whose price varies more widely.
                    self._trapezoids *= 4
                else:
                    raise Imprecise
            raise Unproved("better policies kept turning up")
        except Imprecise:
            # More digits would not help where the rate has no end.
            if self.arithmetic is not FLOAT and self._sells_at_once(best):
                doubt = "the demand rate outgrows every precision"
                raise NoOptimum.PRICE_FALLS.error(self.problem.spec, doubt=doubt) from None
            raise
        except Unproved as cause:
            return self._unproved(best, cause)

    def polish(self, level: Number, profit: Number) -> Candidate:
        """Return the local optimum next to a policy that was found in another arithmetic."""
        number = self.arithmetic.number
        return self._ascend(self.ascent.best_response(number(level), number(profit)))

    def optimum(self, best: Candidate, bound: Number, doubt: str | None) -> Optimum:
        rule, level = best.rule, best.level
        return Optimum(
            arithmetic=self.arithmetic,
            profit=best.profit,
            upper_bound=bound,
            doubt=doubt,
            level=level,
            reorder_point=level * 0,
            order_cost=-best.order.phi[0] * level,
            schedule=self.schedule(best.prices),
            quantities=level * rule.weights,
            ends=level * (rule.w - rule.weights / 2),
            interior=bool((best.prices.source >= 0).all()),
        )

    def schedule(self, choice: Maximiser) -> Schedule:
        if self.problem.spec.variable == RATE:
            return Schedule(prices=choice.price, rates=choice.x, phi=choice.phi)
        return Schedule(prices=choice.x, rates=1 / choice.mu, phi=choice.phi)

    @cached_property
    def _segments(self) -> Quadrature:
        return equal_segments(int(self.problem.n_prices), self.arithmetic)

    def _refine_quadrature(self) -> None:
        assert isinstance(self.ascent.prices, Conjugate)
        self._fineness += 1
        self.ascent = replace(self.ascent, rule=TanhSinh(self.ascent.prices, self._fineness))

    def _first_candidate(self) -> Candidate:
        number = self.arithmetic.number
        level, guess = number(self.problem.level or self.start.level), number(self.start.profit)
        if not self.problem.prices and self.problem.level is None and self.problem.n_prices > 1:
            # One price is cheap to ascend with, and refines the partitions for the others.
            one = equal_segments(1, self.arithmetic)
            single = replace(self.ascent, rule=lambda low, span: one)
            candidate = single.best_response(level, guess)
            if candidate.profit > single.floor:
                candidate = single.ascend(candidate)
                level, guess = candidate.level or level, candidate.profit
        return self.ascent.best_response(level, guess)

    def _ascend(self, start: Candidate) -> Candidate:
        if not start.profit > self.ascent.floor:
            return start
        best = self.ascent.ascend(start)
        while self.problem.n_prices == math.inf:
            # So far out, the quadrature's error and not the model decides where S comes to rest.
            endless = self.ascent.level_range[1] == math.inf
            self._ran_off = endless and best.level > _RUNAWAY * start.level > 0
            if self._ran_off:
                self._require_rising_cost()
            coarse = self.ascent
            self._refine_quadrature()
            finer = self.ascent.best_response(best.level_guess, best.profit_guess)
            moved, gained = abs(finer.level - best.level), abs(finer.profit - best.profit)
            settled = moved <= best.level * self.arithmetic.unit**0.8
            if (settled and gained <= 4 * (best.error + finer.error)) or (
                self._ran_off and gained <= self._absolute_gap(best)
            ):
                self.ascent, self._fineness = coarse, self._fineness - 1
                break
            finest = _FINEST_QUADRATURE if self.arithmetic is FLOAT else 8 * self.arithmetic.digits
            if 2**self._fineness > finest:
                raise Imprecise
            best = finer if self._ran_off else self.ascent.ascend(finer)
        return best

    def _require_rising_cost(self) -> None:
        """Refuse a model whose further units cost nothing, as a low price always makes them pay."""
        phi = self.ascent.orders.feasible.cells[-1].branch.phi
        if not sp.expand_mul(phi * LEVEL).has(LEVEL):
            raise NoOptimum.ORDER_GROWS.error(self.problem.spec)

    def _absolute_gap(self, best: Candidate) -> Number:
        return self._gap * max(abs(best.profit), NEAR_ZERO * best.revenue)

    def _improving_policy(self, best: Candidate) -> Candidate | None:
        ascent = self.ascent
        self._require_provable(best)
        if best.profit > ascent.floor:
            gap = self._absolute_gap(best)
            centre = best.level or _VISIBLE * gap / ascent.h
            incumbent = best.profit + min(best.error, gap / 4)
            if best.error > gap / 8:
                raise Imprecise
        else:
            gap, incumbent = ascent.floor - self.no_sales_profit, ascent.floor
            centre = ascent.clipped(max(best.level_guess, _VISIBLE * gap / ascent.h))
        bound = max(best.profit, ascent.floor) + gap
        rules = [best.rule]
        if self.problem.n_prices == math.inf:
            rules, incumbent = self._upper_rules(best, gap), incumbent + gap / 2
        finest = 1
        if best.profit > ascent.floor and ascent.h:
            finest = (gap / (ascent.h * centre)) ** 0.5
        certificate = Certificate(
            ascent=ascent, rules=rules, incumbent=incumbent, eta=bound, far_tail=self._far_tail
        )
        return certificate.improving_policy(centre, finest)

    def _require_provable(self, best: Candidate) -> None:
        prices, orders = self.ascent.prices, self.ascent.orders
        if not (prices.feasible.complete and orders.feasible.complete):
            raise Unproved("the kinks and poles of a formula could not all be located")
        if self._ran_off:
            raise Unproved(TOO_FLAT)
        # A listed price whose μ overflows counts for nothing beside a profit, but may lose least.
        if not (prices.partition.holds_all_points or best.profit > _CLEAR_PROFIT):
            raise Imprecise

    def _upper_rules(self, best: Candidate, gap: Number) -> list[Quadrature]:
        """Return ever finer trapezoid rules. The last overstates the profit by part of `gap`."""
        count, grading = 4096, 1
        if best.profit > self.ascent.floor:
            # A trapezoid errs by at most an eighth of its squared width times its change of slope.
            # With squared nodes, that square is 4w/count², which pays if μ changes mostly near 0.
            changes = abs(np.diff(best.prices.mu))
            change, grading = min((changes.sum(), 1), ((4 * best.rule.w[:-1] * changes).sum(), 2))
            excess = self.ascent.h * best.level * change / best.mean_mu / 8
            count = int((4 * excess / gap) ** 0.5) + 1
        count = self._trapezoids = max(count, self._trapezoids)
        if count > (_MOST_TRAPEZOIDS if self.arithmetic is FLOAT else 64):
            raise Unproved("the price varies too much for the integral to be bounded closely")
        coarser = (count // REFINEMENT**k for k in range(10, 0, -1))
        counts = [*(n for n in coarser if n >= _FEWEST_TRAPEZOIDS), count]
        return [trapezoid(n, self.arithmetic, grading) for n in counts]

    def _far_tail(self, level: Number, bound: Number, height: Number) -> bool:
        continuous = self.problem.n_prices == math.inf
        # Half of the least holding cost leaves room for a bound below zero, and for rounding.
        h = self.ascent.h / (2 if continuous else 4 * self.problem.n_prices)
        if not (h > 0 and 1.001 * bound > -h * level and level < 1e300 and abs(height) < 1e300):
            return False
        sets = self.ascent.prices.feasible, self.ascent.orders.feasible
        S, h, mean = (sp.Rational(float(v)) for v in (level, h, max(1.001 * height, 1e-300)))
        with precision(self.arithmetic.ball_bits):
            return large_orders_lose(*sets, S, h, mean if continuous else None)

    def _sells_at_once(self, best: Candidate) -> bool:
        return bool(best.prices.mu.min() <= self.ascent.prices.partition.endless_mu)

    def _why_only_a_limit(self, best: Candidate) -> NoOptimum | None:
        """Return why a candidate is only a limit of policies, or None if it is a policy."""
        if self.no_sales_profit > -math.inf and not best.profit > self.ascent.floor:
            return NoOptimum.as_sales_stop(self.no_sales_profit)
        if not best.level:
            return NoOptimum.ORDER_SHRINKS
        return NoOptimum.PRICE_FALLS if self._sells_at_once(best) else None

    def _unproved(self, best: Candidate, cause: Unproved) -> Optimum:
        """Return the best policy found without a bound, unless it is no policy to report."""
        spec = self.problem.spec
        if self.ascent.prices.out_of_reach and not best.profit > 0:
            raise ModelError(_TOO_SLOW.format(spec.range.field)) from None
        if self.arithmetic is FLOAT and not FLOAT.finite(best.profit):
            raise Imprecise from None
        if reason := self._why_only_a_limit(best):
            limit = max(best.profit, self.no_sales_profit)
            raise reason.error(spec, limit=limit, doubt=str(cause)) from None
        return self.optimum(best, math.inf, f"No bound was proved: {cause}.")

    def _proved(self, best: Candidate) -> Optimum:
        spec, floor = self.problem.spec, self.ascent.floor
        if not best.profit > floor:
            raise NoOptimum.as_sales_stop(self.no_sales_profit).error(
                spec, supremum=floor, limit=self.no_sales_profit
            )
        if reason := self._why_only_a_limit(best):
            supremum = best.profit + self._absolute_gap(best)
            raise reason.error(spec, supremum=supremum, limit=best.profit)
        if not best.prices.mu.all():
            raise Imprecise
        damping = max(abs(1 - self.ascent.level_derivatives(best)[0]), 1e-3)
        x_error = max(np.max(best.prices.x_error), best.order.x_error[0] / damping)
        if self.arithmetic is FLOAT and x_error > POLICY_ERROR:
            raise Imprecise
        return self.optimum(best, best.profit + self._absolute_gap(best), None)


def profit_without_sales(problem: Problem, prices: FeasibleSet, arithmetic: Arithmetic) -> Number:
    """Return the profit that is approached as sales stop in the last segment, or −∞."""
    limit = prices.no_sales_profit
    if limit is not None and limit.low > 0 and not limit.low.is_finite():
        raise NoOptimum.REVENUE_GROWS.error(problem.spec)
    if limit is None or not limit.high.is_finite():
        return -math.inf
    held = arithmetic.number(problem.h * problem.quantities[0])
    return arithmetic.number(limit.high) - held / (2 * problem.n_prices)
