"""Solves a fitted model and its resampled fits, and sums up how they differ."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pricecycle.analysis.batch import Menu, solve_many
from pricecycle.fitting.decision import Alternative, Decision, Interval
from pricecycle.fitting.profits import profits
from pricecycle.fitting.resampling import LEVEL
from pricecycle.inputs.columns import Array
from pricecycle.inputs.definition import instance_of
from pricecycle.model import Model
from pricecycle.numeric.solve import compiled
from pricecycle.results.fit import FitResult
from pricecycle.results.solution import Solution
from pricecycle.symbolic.errors import ModelError, PricecycleError
from pricecycle.symbolic.notation import PRICE

TYPED_FORM = "The intervals take the form of demand as true. Leave it out to compare others."

_WIDEN = "The range is that of the prices seen, unless you give price_range."
_TAIL = (1 - LEVEL) / 2
_SAME = 1e-7
_SLIGHT = 0.01  # A difference of less than this share of a price is not worth a note.


def decide(
    fits: Sequence[tuple[FitResult, Model]],
    resampled: Mapping[str, Array],
    n_prices: int | Literal["best"],
    menu: Menu,
    executor: Any,
    progress: bool | None,
) -> Decision:
    """Return the decision for the first of `fits`, beside those of the near-best forms after it."""
    fit, model = fits[0]
    usable = _usable_prices(model, menu)
    solution = model.solve(n_prices, price_menu=usable)
    settled = np.isfinite(next(iter(resampled.values())))
    if 2 * settled.sum() < len(settled):
        raise PricecycleError(
            "Most resampled fits do not settle. Try a form with fewer parameters."
        )
    draws = {
        name: values[settled] for name, values in resampled.items() if name in model.parameters
    }
    count = int(solution.n_prices)
    best = solve_many(model, draws, count, executor, progress=progress, price_menu=menu)
    solved, total = best.solved, len(settled)
    earned = profits(model, draws, solution)
    # Where no policy is best, profit rises towards that of selling nothing.
    regrets = np.where(best.status == "no optimum", 0, best.profit) - earned
    regrets = np.maximum(regrets[np.isfinite(regrets)], 0)
    limits = _price_limits(model)
    intervals = tuple(_interval(prices, total, limits) for prices in best.prices[solved].T)
    at_bound = float(_at_bound(model, draws, best.prices).sum() / total)
    unsolved = float(1 - solved.sum() / total)
    others = [_alternative(*pair, solution, menu) for pair in fits[1:]]
    notes = (
        *fit.warnings,
        *_notes_on_the_range(fit, solution, at_bound),
        *_notes_on_the_menu(menu, usable),
        *_notes_on_failures(unsolved, best.message[~solved]),
        *_notes_on_the_form(fit, intervals, others),
        fit._caveat,
    )
    return Decision(
        solution=solution,
        price_intervals=intervals,
        order_interval=_interval(best.order_up_to[solved], total, (0, math.inf)),
        profit_interval=_interval(earned[np.isfinite(earned)], total, (-math.inf, math.inf)),
        share_at_bound=at_bound,
        share_unsolved=unsolved,
        regret=float(regrets.mean()) if len(regrets) else math.nan,
        alternatives=(Alternative(fit=fit, solution=solution, regret=0.0), *others),
        notes=notes,
        fit=fit,
        _draws=draws,
    )


def _interval(values: Array, total: int, limits: Interval) -> Interval:
    """Return the middle 90% of `total` draws. One without a value counts as beyond either end."""
    rank = math.floor(round(_TAIL * (total + 1), 6)) - 1 - (total - len(values))
    if rank < 0:
        return float(limits[0]), float(limits[1])
    low, high = np.sort(values)[[rank, -1 - rank]].tolist()
    return low, high


def _price_limits(model: Model) -> Interval:
    ends = instance_of(model).valued.range
    return (float(ends.low), float(ends.high)) if ends.variable == PRICE else (0, math.inf)


@np.errstate(all="ignore")
def _rates_and_range(
    model: Model, draws: Mapping[str, Array], prices: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the rates at `prices`, the price or rate that the range limits, and its two ends.

    Each has a row for each draw. A parameter that was not drawn has the model's value.
    """
    spec = instance_of(model).spec
    bounded = PRICE if spec.range.variable == PRICE else spec.rate
    unlimited = spec.range.high is sp.oo
    formulas = (spec.rate, bounded, spec.range.low, sp.S.Zero if unlimited else spec.range.high)
    # The further decisions occur in none of these formulas, so any values will do for them.
    known = {**model.parameters, **draws, **{r.variable.name: 1 for r in spec.decisions}}
    columns = (np.array(known[s.name], dtype=float).reshape(-1, 1) for s in spec.parameters)
    rates, values, low, high = compiled(formulas, (PRICE, *spec.parameters))()(prices, *columns)
    return rates, values, low, high + math.inf if unlimited else high


def _at_bound(model: Model, draws: Mapping[str, Array], prices: Array) -> NDArray[np.bool_]:
    """Return for each draw whether one of its best prices is at an end of the range."""
    _, values, *limits = _rates_and_range(model, draws, prices)
    return np.asarray(np.isclose(values, limits, rtol=_SAME, atol=0).any(axis=(0, 2)))


def _usable_prices(model: Model, menu: Menu) -> Menu:
    """Return the prices on the menu that lie in the range and sell something."""
    if menu is None:
        return None
    rates, values, low, high = _rates_and_range(model, {}, np.array([list(map(float, menu))]))
    allowed = ((rates > 0) & (low <= values) & (values <= high))[0]
    if not allowed.any():
        raise ModelError(f"price_menu: no price on the menu sells and lies in the range. {_WIDEN}")
    return tuple(price for price, usable in zip(menu, allowed, strict=True) if usable)


def _alternative(fit: FitResult, model: Model, decided: Solution, menu: Menu) -> Alternative:
    try:
        solution = model.solve(decided.n_prices, price_menu=_usable_prices(model, menu))
    except PricecycleError as error:
        return Alternative(fit=fit, solution=None, regret=math.nan, message=str(error))
    regret = float(solution.profit - profits(model, {}, decided)[0])
    negligible = regret < _SAME * abs(solution.profit)
    return Alternative(fit=fit, solution=solution, regret=0.0 if negligible else regret)


def _notes_on_the_menu(menu: Menu, usable: Menu) -> Iterator[str]:
    if unused := [f"{float(price):g}" for price in menu or () if price not in (usable or ())]:
        yield (
            f"Some prices on the menu are not used: {textwrap.shorten(', '.join(unused), 80)}. "
            f"They sell nothing, or lie outside the range. {_WIDEN}"
        )


def _notes_on_the_range(fit: FitResult, solution: Solution, at_bound: float) -> Iterator[str]:
    low, high = fit.price_range
    if min(solution.prices) < low * (1 - _SAME) or max(solution.prices) > high * (1 + _SAME):
        yield (
            f"A best price lies outside those seen, {low:.5g} to {high:.5g}. It rests on the "
            "form of the curve, which no sales have tested there."
        )
    if at_bound > _TAIL:
        yield (
            f"The range sets a price: this happens in {at_bound:.0%} of the resampled fits, and "
            "cuts the interval short. A better price may lie beyond it, and only a trial there can "
            "tell."
        )


def _notes_on_failures(unsolved: float, messages: NDArray[np.object_]) -> Iterator[str]:
    if unsolved:
        why = f"For example: {messages[0]}" if len(messages) else "They do not settle."
        yield f"Some resampled fits give no policy: these {unsolved:.1%} widen the intervals. {why}"


def _notes_on_the_form(
    fit: FitResult, intervals: Sequence[Interval], others: Sequence[Alternative]
) -> Iterator[str]:
    outside = [
        f"{price:.4g} with {other.fit.demand}"
        for other in others
        if other.solution
        for price, (low, high) in zip(other.solution.prices[:1], intervals, strict=False)
        if not low * (1 - _SLIGHT) <= price <= high * (1 + _SLIGHT)
    ]
    if outside:
        yield (
            "The form decides the price. Forms that fit about as well put it outside its "
            f"interval: {', '.join(outside)}."
        )
    elif len({other.demand for other in fit.alternatives}) == 1:
        yield TYPED_FORM
