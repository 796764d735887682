"""The global optimum of the average profit with equal segments: climb, then prove or go on."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic
from pricecycle.numeric.careful.arcs import Choice, Imprecise
from pricecycle.numeric.careful.ascent import Candidate, Cycle
from pricecycle.numeric.careful.certificate import Certificate, Unproved
from pricecycle.numeric.careful.envelope import Envelope, Fixed
from pricecycle.numeric.careful.rules import Quadrature, Rule, equal_segments, trapezoid
from pricecycle.numeric.problem import (
    GAP,
    IDLE_GAP,
    NEAR_ZERO,
    Outcome,
    Problem,
    Schedule,
    why_sales_stop,
)
from pricecycle.numeric.scan import Start, rough_start
from pricecycle.symbolic.errors import NoOptimumError
from pricecycle.symbolic.notation import LEVEL, RATE
from pricecycle.symbolic.rigorous.balls import precision
from pricecycle.symbolic.shapes.growth import large_orders_lose
from pricecycle.symbolic.shapes.surveys import Survey

_SHRINKS = (
    "The best order shrinks to nothing: order_cost has no set-up cost, "
    "so smaller and more frequent orders always earn more."
)
_CLIMBS = 100
_VISIBLE = 1e6  # Where holding costs fewer gaps than this, it would be lost in rounding.
_RUNAWAY = 1e5
_CLEAR_PROFIT = 1e-100
_POLICY_ERROR = 1e-9
_FINEST_QUADRATURE = 2**11  # In floats. In mpmath, the digits set the limit.
_MOST_TRAPEZOIDS = 2**20


class Search:
    """One problem, in one arithmetic. Use it inside `np.errstate(all="ignore")`."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic, gap: Any = GAP) -> None:
        self.problem, self.arithmetic, self._gap = problem, arithmetic, gap
        prices, orders = problem.price_survey(arithmetic), problem.order_survey(arithmetic)
        holding = arithmetic.number(problem.form.holding_cost)
        self._idle = idle_profit(problem, prices, arithmetic)
        self.start: Start = rough_start(prices, orders, float(holding), float(self._idle))
        floor = self._idle
        if floor > -math.inf:
            floor += IDLE_GAP * (abs(floor) + self.start.revenue)
        self.cycle = Cycle(
            Fixed(prices.points, arithmetic) if problem.prices else self.envelope(prices),
            self.envelope(orders),
            holding,
            lambda low, span: self._segments,
            floor,
        )
        self._fineness, self._trapezoids, self._ran_off = 3, 1, False
        if problem.n_prices == math.inf:
            self._refine_quadrature()

    def envelope(self, survey: Survey) -> Envelope:
        tolerance = max(self._gap * NEAR_ZERO, 64 * self.arithmetic.unit)
        return Envelope(survey, self.arithmetic, tolerance)

    def solve(self) -> Outcome:
        """The global optimum, or the best policy found with the reason that it is not proved."""
        best = self._climb(self._first_candidate())
        try:
            for _ in range(_CLIMBS):
                better = self._challenger(best)
                if better is None:
                    return self._proved(best)
                improved = self._climb(better)
                if improved.profit > max(best.profit, self.cycle.floor):
                    best = improved
                elif self.problem.n_prices == math.inf:
                    self._trapezoids *= 4  # They overstated a policy whose price varies more.
                else:
                    raise Imprecise
            raise Unproved("better policies kept turning up")
        except Unproved as cause:
            if self._idle > -math.inf and not best.profit > self.cycle.floor:
                why = why_sales_stop(self.problem.form, float(self._idle))
                raise NoOptimumError(f"{why} This is not proved: {cause}.") from None
            if not best.level:
                raise NoOptimumError(f"{_SHRINKS} This is not proved: {cause}.") from None
            return self.outcome(best, math.inf, f"No bound was proved: {cause}.")

    def polish(self, level: Any, profit: Any) -> Candidate:
        """The local optimum next to a policy that was found in another arithmetic."""
        number = self.arithmetic.number
        return self._climb(self.cycle.respond(number(level), number(profit)))

    def outcome(self, best: Candidate, bound: Any, doubt: str | None) -> Outcome:
        rule, level = best.rule, best.level
        return Outcome(
            arithmetic=self.arithmetic,
            profit=best.profit,
            upper_bound=bound,
            doubt=doubt,
            level=level,
            reorder_point=level * 0,
            order_cost=-best.order.margin[0] * level,
            schedule=self.schedule(best.prices),
            quantities=level * rule.masses,
            ends=level * (rule.shares - rule.masses / 2),
            interior=bool((best.prices.source >= 0).all()),
        )

    def schedule(self, choice: Choice) -> Schedule:
        if self.problem.form.variable == RATE:
            return Schedule(prices=choice.price, rates=choice.x, margins=choice.margin)
        return Schedule(prices=choice.x, rates=1 / choice.time, margins=choice.margin)

    @cached_property
    def _segments(self) -> Rule:
        return equal_segments(int(self.problem.n_prices), self.arithmetic)

    def _refine_quadrature(self) -> None:
        assert isinstance(self.cycle.prices, Envelope)
        self._fineness += 1
        self.cycle = replace(self.cycle, rule=Quadrature(self.cycle.prices, self._fineness))

    def _first_candidate(self) -> Candidate:
        number = self.arithmetic.number
        level, guess = number(self.problem.level or self.start.level), number(self.start.profit)
        if not self.problem.prices and self.problem.level is None and self.problem.n_prices > 1:
            # One price is cheap to climb with, and leaves the envelopes ready.
            one = equal_segments(1, self.arithmetic)
            single = replace(self.cycle, rule=lambda low, span: one)
            candidate = single.respond(level, guess)
            if candidate.profit > single.floor:
                candidate = single.climb(candidate)
                level, guess = candidate.level or level, candidate.profit
        return self.cycle.respond(level, guess)

    def _climb(self, start: Candidate) -> Candidate:
        if not start.profit > self.cycle.floor:
            return start
        best = self.cycle.climb(start)
        while self.problem.n_prices == math.inf:
            # So far out, the quadrature's error and not the model decides where S comes to rest.
            self._ran_off = best.level > _RUNAWAY * start.level > 0
            if self._ran_off:
                self._require_rising_cost()
            coarse = self.cycle
            self._refine_quadrature()
            finer = self.cycle.respond(best.asked, best.guess)
            moved, gained = abs(finer.level - best.level), abs(finer.profit - best.profit)
            settled = moved <= best.level * self.arithmetic.unit**0.8
            if (settled and gained <= 4 * (best.error + finer.error)) or (
                self._ran_off and gained <= self._room(best)
            ):
                self.cycle, self._fineness = coarse, self._fineness - 1
                break
            finest = _FINEST_QUADRATURE if self.arithmetic is FLOAT else 8 * self.arithmetic.digits
            if 2**self._fineness > finest:
                raise Imprecise
            best = finer if self._ran_off else self.cycle.climb(finer)
        return best

    def _require_rising_cost(self) -> None:
        """Where further units cost nothing, some price low enough always makes them pay."""
        margin = self.cycle.orders.survey.cells[-1].tradeoff.margin
        if not sp.expand_mul(margin * LEVEL).has(LEVEL):
            raise NoOptimumError(
                "Profit keeps rising as the order grows, because further units cost nothing and "
                f"sell ever faster. Give a unit cost, or a {self.problem.form.range.field}."
            )

    def _room(self, best: Candidate) -> Any:
        return self._gap * max(abs(best.profit), NEAR_ZERO * best.revenue)

    def _challenger(self, best: Candidate) -> Candidate | None:
        cycle = self.cycle
        if not (cycle.prices.survey.complete and cycle.orders.survey.complete):
            raise Unproved("the kinks and poles of a formula could not all be located")
        if self._ran_off:
            raise Unproved("the profit is too flat in S for the bound to close")
        # A listed price whose μ overflows counts for nothing beside a profit, but may lose least.
        if not (cycle.prices.cover.holds_all_points or best.profit > _CLEAR_PROFIT):
            raise Imprecise
        if best.profit > cycle.floor:
            room = self._room(best)
            centre = best.level or _VISIBLE * room / cycle.holding
            incumbent = best.profit + min(best.error, room / 4)
            if best.error > room / 8:
                raise Imprecise
        else:
            room, incumbent = cycle.floor - self._idle, cycle.floor
            centre = max(best.asked, _VISIBLE * room / cycle.holding)
        bound = max(best.profit, cycle.floor) + room
        rule = best.rule
        if self.problem.n_prices == math.inf:
            rule, incumbent = self._upper_rule(best, room), incumbent + room / 2
        finest = 1
        if best.profit > cycle.floor and cycle.holding:
            finest = (room / (cycle.holding * centre)) ** 0.5
        return Certificate(cycle, rule, incumbent, bound, self._far_tail).challenger(centre, finest)

    def _upper_rule(self, best: Candidate, room: Any) -> Rule:
        """A trapezoid rule so fine that it overstates the profit by a fraction of `room`."""
        times = best.prices.time
        # Each trapezoid errs by at most an eighth of its width times its change of slope.
        excess = self.cycle.holding * best.level * (times.max() - times.min()) / best.mean_time / 8
        count = int((4 * excess / room) ** 0.5) + 1 if best.profit > self.cycle.floor else 4096
        count = self._trapezoids = max(count, self._trapezoids)
        if count > (_MOST_TRAPEZOIDS if self.arithmetic is FLOAT else 64):
            raise Unproved("the price varies too much for the integral to be bounded closely")
        return trapezoid(count, self.arithmetic)

    def _far_tail(self, level: Any, bound: Any) -> bool:
        # Half of the least holding cost leaves room for a bound below zero, and for rounding.
        holding = self.cycle.holding / (4 * self.problem.n_prices)
        if not (holding > 0 and 1.001 * bound > -holding * level and level < 1e300):
            return False
        surveys = self.cycle.prices.survey, self.cycle.orders.survey
        with precision(self.arithmetic.ball_bits):
            return large_orders_lose(*surveys, *(sp.Rational(float(v)) for v in (level, holding)))

    def _proved(self, best: Candidate) -> Outcome:
        if not best.profit > self.cycle.floor:
            raise NoOptimumError(why_sales_stop(self.problem.form, float(self._idle)))
        if not best.level:
            raise NoOptimumError(_SHRINKS)
        if not best.prices.time.all():
            raise Imprecise
        damping = max(abs(1 - self.cycle.feedback(best)[0]), 1e-3)
        drift = max(np.max(best.prices.drift), best.order.drift[0] / damping)
        if self.arithmetic is FLOAT and drift > _POLICY_ERROR:
            raise Imprecise
        return self.outcome(best, best.profit + self._room(best), None)


def idle_profit(problem: Problem, prices: Survey, arithmetic: Arithmetic) -> Any:
    """The profit that is approached as sales stop in the last segment, or −∞."""
    limit = prices.idle
    if limit is not None and limit.low > 0 and not limit.low.is_finite():
        raise NoOptimumError(
            "Profit grows without limit as the price rises, because revenue does. "
            f"Give a {problem.form.range.field} that bounds the price."
        )
    if limit is None or not limit.high.is_finite():
        return -math.inf
    held = arithmetic.number(problem.form.holding_cost * (problem.level or 0))
    return arithmetic.number(limit.high) - held / (2 * problem.n_prices)
