"""Corrects for prices that follow demand, by a control function.

The first stage regresses ln p on the instruments and the controls. Its residual holds the part of
the price that may have followed demand, and becomes the last control, which is reported at 0.
"""

from dataclasses import replace

import numpy as np

from pricecycle.fitting.persistence import variance_inflation
from pricecycle.fitting.starts import solve_normal
from pricecycle.inputs.columns import Array
from pricecycle.inputs.controls import Sales
from pricecycle.inputs.periods import Periods
from pricecycle.symbolic.errors import ModelError, quoted

_TERM = "first-stage residual"
_WEAK = 10  # Staiger and Stock's (1997) rule for the first stage's F.
_CHANCE = 4  # About the 5% point of F with one instrument.


def with_control_function(sales: Sales) -> Sales:
    """Return the sales with the first stage's residual among their controls, and with its F."""
    periods = sales.periods
    if periods.instruments is None:
        return sales
    logs = np.log(periods.price)
    short = np.c_[np.ones(len(logs)), periods.controls]
    (total, before), (left, rank) = (
        _residuals(design, logs) for design in (short, np.c_[short, periods.instruments])
    )
    if len(logs) <= rank + 1:
        raise ModelError(f"sales: too few periods for the instruments and controls: {len(logs)}.")
    if np.abs(left).max() < 1e-9 < np.abs(total).max():  # No part of the price follows demand.
        return replace(sales, periods=replace(periods, instruments=None), first_stage_f=np.inf)
    moved = total - left
    f = 0.0
    if rank != before:
        f = float(moved @ moved * (len(logs) - rank) / (rank - before) / (left @ left))
    adjusted, refusal = f / variance_inflation(moved, left), ""
    if not (f >= _WEAK and adjusted >= _CHANCE):
        why = f"below {_WEAK}" if f < _WEAK else f"but only {adjusted:.2g} allowing for persistence"
        names = " and ".join(map(quoted, sales.instruments))
        refusal = (
            f"The instruments are weak: the first-stage F of {names} is {f:.3g}, {why}. The fitted "
            "effect of price could be anything, so it gives no decision."
        )
    return replace(
        sales,
        periods=replace(periods, controls=np.c_[periods.controls, left]),
        terms=(*sales.terms, _TERM),
        first_stage_f=f,
        refusal=refusal,
        doubts=(*sales.doubts, *filter(None, [refusal])),
    )


def first_stage_design(periods: Periods) -> Array:
    """Return the regressors of the first stage, each centred but for the constant."""
    assert periods.instruments is not None
    regressors = np.c_[periods.controls[:, :-1], periods.instruments]
    return np.c_[np.ones(len(regressors)), regressors - regressors.mean(axis=0)]


def reweighted(periods: Periods, weights: Array) -> Periods:
    """Return the periods with the first stage done again for `weights`, or for each row of them."""
    if periods.instruments is None:
        return periods
    design, logs, scale = first_stage_design(periods), np.log(periods.price), np.sqrt(weights)
    controls = np.tile(periods.controls, (*weights.shape[:-1], 1, 1))
    controls[..., -1] = logs - solve_normal(design * scale[..., None], logs * scale) @ design.T
    return replace(periods, controls=controls)


def _residuals(design: Array, target: Array) -> tuple[Array, int]:
    """Return the residuals of a regression, and the rank of its design."""
    design = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    coefficients, _, rank, _ = np.linalg.lstsq(design, target, rcond=1e-9)
    return target - design @ coefficients, int(rank)
