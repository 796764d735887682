"""Dinkelbach's method for the ratio (4), which ascends to a local optimum.

For a guess η of the profit and a level S, each price attains ψ(hSw_n + η), which is (10). The best
S for those prices solves (6), and what that policy earns is the next guess. A Newton step on the
fixed point in S makes the convergence quadratic.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricecycle.numeric.arithmetic import Arithmetic, Imprecise, Number
from pricecycle.numeric.general.concave_piece import Maximiser
from pricecycle.numeric.general.conjugate import Conjugate, GivenPrices
from pricecycle.numeric.general.quadrature import Quadrature
from pricecycle.numeric.no_optimum import NoOptimum
from pricecycle.numeric.objective import average_profit, holding_slope, time_cost
from pricecycle.symbolic.specification import Specification

_STEPS = 200
_EXTREME = 1e100


@dataclass(frozen=True)
class Candidate:
    """The best prices for a guessed level and profit, and the best S for those prices.

    `error` bounds the rounding error in `profit`.
    """

    level_guess: Number
    profit_guess: Number
    rule: Quadrature
    prices: Maximiser
    order: Maximiser
    profit: Number
    error: Number

    @property
    def level(self) -> Number:
        return self.order.x[0]

    @property
    def mean_mu(self) -> Number:
        return self.rule.mean(self.prices.mu)

    @property
    def revenue(self) -> Number:
        return self.rule.mean(self.prices.price) / self.mean_mu


@dataclass(frozen=True)
class Dinkelbach:
    """The method for one problem: the conjugates of its prices and orders, and its average.

    `rule(low, span)` averages over y from `low` to `low + span`. `floor` is a profit just above
    the one that is approached as sales stop. Below that, ψ is infinite.
    """

    prices: Conjugate | GivenPrices
    orders: Conjugate
    h: Number
    rule: Callable[[Number, Number], Quadrature]
    floor: Number
    spec: Specification

    @property
    def arithmetic(self) -> Arithmetic:
        return self.orders.arithmetic

    @cached_property
    def level_range(self) -> tuple[Number, Number]:
        """The least and the greatest S that may be chosen."""
        feasible = self.orders.feasible
        levels = [self.arithmetic.number(n.point.ball) for n in (*feasible.ends, *feasible.points)]
        return min(levels), max(levels)

    def clipped(self, S: Number) -> Number:
        return min(max(S, self.level_range[0]), self.level_range[1])

    def best_response(self, S: Number, eta: Number) -> Candidate:
        """Return the best prices for a level and a guess of the profit, with their best order."""
        eta = max(eta, self.floor)
        rule = self.rule(eta, self.h * S)
        prices = self.prices.maximiser(time_cost(self.h * rule.w, S, eta))
        return self.with_best_order(S, eta, rule, prices)

    def with_best_order(
        self, S: Number, eta: Number, rule: Quadrature, prices: Maximiser
    ) -> Candidate:
        """Solve (6) for some prices, and value the policy by (4)."""
        held = holding_slope(self.h * rule.w, prices.mu, rule.mean)
        order = self.orders.maximiser(np.array([held], dtype=self.arithmetic.dtype))
        mean_phi, mean_mu, a = rule.mean(prices.phi), rule.mean(prices.mu), -order.phi[0]
        if mean_mu:
            V = average_profit(mean_phi, mean_mu, a, order.x[0], held)
            error = (4 * rule.mean(prices.error) + order.error[0]) / mean_mu
        else:
            # The rate is endless, which is a valid candidate only if each unit makes a loss.
            V, error = -np.inf, mean_mu
        if not (self.arithmetic.finite(V) or (not mean_mu and mean_phi < a)):
            raise Imprecise
        return Candidate(
            level_guess=S,
            profit_guess=eta,
            rule=rule,
            prices=prices,
            order=order,
            profit=V,
            error=error,
        )

    def level_derivatives(self, candidate: Candidate) -> tuple[Number, Number]:
        """Return the derivatives of the best S in the guessed level and in the guessed profit."""
        rule, dS = candidate.rule, candidate.order.dmu_dy[0] * self.h
        weighted = rule.w * candidate.prices.dmu_dy
        return dS * self.h * rule.mean(rule.w * weighted), dS * rule.mean(weighted)

    def ascend(self, start: Candidate) -> Candidate:
        """Return a local optimum at least as good as `start`, which must earn above the floor."""
        best, last_change, unit = start, np.inf, self.arithmetic.unit
        for _ in range(_STEPS):
            dS, dV = abs(best.level - best.level_guess), abs(best.profit - best.profit_guess)
            size = abs(best.profit) + self.h * best.level + abs(best.profit_guess)
            change = max((self.h * dS + dV) / (size or 1), dS / (best.level or 1))
            if change <= 8 * unit or last_change <= change < unit**0.5 + 8 * best.error / size:
                break
            last_change = change
            trial = self.best_response(self._newton_level(best), best.profit)
            if trial.profit < best.profit - best.error - trial.error:
                trial = self.best_response(best.level, best.profit)
            if _diverges(best, trial):
                raise NoOptimum.PRICE_FALLS.error(self.spec)
            best = trial
        return best

    def _newton_level(self, candidate: Candidate) -> Number:
        in_level, in_profit = self.level_derivatives(candidate)
        S, guess = candidate.level, candidate.level_guess
        residual = S - guess + in_profit * (candidate.profit - candidate.profit_guess)
        # With a slope of 1 or more there is no stable fixed point nearby, so take a long step.
        newton = guess + residual / (1 - in_level) if in_level < 1 else S + 8 * (S - guess)
        return self.clipped(min(max(newton, S / 4), S * 4))


def _diverges(before: Candidate, after: Candidate) -> bool:
    """Tell whether an ascent still gains fast at a profit and a demand rate above 1e100."""
    return after.profit > max(_EXTREME, 1.1 * before.profit) and after.mean_mu * _EXTREME < 1
