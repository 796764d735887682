"""The paper's fractional-programming algorithm (17, 18), which finds a local optimum."""

from dataclasses import dataclass

from pricecycle.numeric.general.dinkelbach import Candidate, Dinkelbach

_GUESSES = 100
_SWEEPS = 4000
_SETTLED = 1e-13


@dataclass(frozen=True)
class Iterate:
    """One guess of the paper's algorithm.

    Attributes:
        guess: η, the profit that was guessed.
        order_up_to: The S at which prices and level stopped moving, for that guess.
        surplus: Σψ − N·a(S), which is zero when the guess is right.
        profit: What that policy earns. It is the next guess.
        sweeps: How often prices and level were updated in turn.
    """

    guess: float
    order_up_to: float
    surplus: float
    profit: float
    sweeps: int


def fractional_programming(ascent: Dinkelbach, start: Candidate) -> tuple[Candidate, list[Iterate]]:
    """Alternate between prices and level for a fixed η, and then move η to the profit reached."""
    candidate, guess, iterates, sweeps_left = start, start.guess, [], _SWEEPS
    for _ in range(_GUESSES):
        candidate, sweeps = ascent.best_response(candidate.asked, guess), 1
        while abs(candidate.level - candidate.asked) > _SETTLED * candidate.level:
            if sweeps >= sweeps_left:
                break
            candidate, sweeps = ascent.best_response(candidate.level, guess), sweeps + 1
        surplus = (candidate.profit - candidate.guess) * candidate.prices.mu.sum()
        tried, level, profit = map(float, (candidate.guess, candidate.level, candidate.profit))
        iterates.append(Iterate(tried, level, float(surplus), profit, sweeps))
        sweeps_left -= sweeps
        guess = max(candidate.profit, ascent.floor)
        if abs(guess - candidate.guess) <= 4 * candidate.error or sweeps_left <= 0:
            break
    return candidate, iterates
