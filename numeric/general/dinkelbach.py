"""Climbs to a local optimum of the average profit, by best responses and Newton steps in S."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricecycle.numeric.arithmetic import Arithmetic
from pricecycle.numeric.general.concave_piece import Imprecise, Maximiser
from pricecycle.numeric.general.conjugate import Conjugate, GivenPrices
from pricecycle.numeric.general.quadrature import Quadrature
from pricecycle.symbolic.errors import NoOptimumError

_STEPS = 200
_EXTREME = 1e100


@dataclass(frozen=True)
class Candidate:
    """The best prices for the level `asked` and the profit `guess`, and the best S for those."""

    asked: Any
    guess: Any
    rule: Quadrature
    prices: Maximiser
    order: Maximiser
    profit: Any
    error: Any

    @property
    def level(self) -> Any:
        return self.order.x[0]

    @property
    def mean_mu(self) -> Any:
        return self.rule.mean(self.prices.mu)

    @property
    def revenue(self) -> Any:
        return self.rule.mean(self.prices.price) / self.mean_mu


@dataclass(frozen=True)
class Dinkelbach:
    """One decision problem: what prices and what order can be chosen, and how they average.

    `rule(low, span)` averages over y from `low` to `low + span`. `floor` is a profit just above
    the one that is approached as sales stop; ψ is infinite below that.
    """

    prices: Conjugate | GivenPrices
    orders: Conjugate
    h: Any
    rule: Callable[[Any, Any], Quadrature]
    floor: Any

    @property
    def arithmetic(self) -> Arithmetic:
        return self.orders.arithmetic

    def best_response(self, level: Any, guess: Any) -> Candidate:
        guess = max(guess, self.floor)
        span = self.h * level
        rule = self.rule(guess, span)
        return self.completed(level, guess, rule, self.prices.maximiser(span * rule.w + guess))

    def completed(self, level: Any, guess: Any, rule: Quadrature, prices: Maximiser) -> Candidate:
        """`prices` with their best order."""
        slope = self.h * rule.mean(rule.w * prices.mu)
        order = self.orders.maximiser(np.array([slope], dtype=self.arithmetic.dtype))
        mu = rule.mean(prices.mu)
        earned = rule.mean(prices.phi) + order.value(slope)[0]
        if not mu and earned < 0:  # Selling at an endless rate, at a loss on each unit.
            return Candidate(level, guess, rule, prices, order, -np.inf, mu)
        profit = self.arithmetic.divide(earned, mu)
        error = self.arithmetic.divide(4 * rule.mean(prices.error) + order.error[0], mu)
        if not self.arithmetic.finite(profit):
            raise Imprecise
        return Candidate(level, guess, rule, prices, order, profit, error)

    def feedback(self, candidate: Candidate) -> tuple[Any, Any]:
        """The derivatives of the best S in the level asked and in the profit guessed."""
        rule, pull = candidate.rule, candidate.order.response[0] * self.h
        weighted = rule.w * candidate.prices.response
        return pull * self.h * rule.mean(rule.w * weighted), pull * rule.mean(weighted)

    def ascend(self, start: Candidate) -> Candidate:
        """A local optimum at least as good as `start`, whose profit must be above the floor."""
        best, last_change, unit = start, np.inf, self.arithmetic.unit
        for _ in range(_STEPS):
            size = abs(best.profit) + self.h * best.level + abs(best.guess)
            moved = self.h * abs(best.level - best.asked) + abs(best.profit - best.guess)
            change = max(moved / (size or 1), abs(best.level - best.asked) / (best.level or 1))
            if change <= 8 * unit or last_change <= change < unit**0.5 + 8 * best.error / size:
                break
            last_change = change
            trial = self.best_response(self._next_level(best), best.profit)
            if trial.profit < best.profit - best.error - trial.error:
                trial = self.best_response(best.level, best.profit)
            _require_moderate(best, trial)
            best = trial
        return best

    def _next_level(self, candidate: Candidate) -> Any:
        in_level, in_guess = self.feedback(candidate)
        level, asked = candidate.level, candidate.asked
        pull = level - asked + in_guess * (candidate.profit - candidate.guess)
        # Where responses feed on themselves there is no fixed point nearby, so stride on.
        newton = asked + pull / (1 - in_level) if in_level < 1 else level + 8 * (level - asked)
        return min(max(newton, level / 4), level * 4)


def _require_moderate(before: Candidate, after: Candidate) -> None:
    """Stop a climb that is still gaining fast at a profit and a demand rate beyond all use."""
    if after.profit > max(_EXTREME, 1.1 * before.profit) and after.mean_mu * _EXTREME < 1:
        raise NoOptimumError(
            "Profit grows without limit as the price falls and the demand rate grows. "
            "Give a price_range or a rate_range."
        )
