"""Newton's method for many maxima at once, each in a box, from exact gradients.

At an optimum, the prices of two periods are coupled only through the outer variables, so the
Hessian is an arrowhead. One difference gives its whole diagonal in the prices, and a step costs
O(N). Variables run along the first axis, the outer ones first, and problems along the last.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pricecycle.numeric.arithmetic import Arithmetic, Array, Imprecise
from pricecycle.symbolic.heartbeat import tick

_STEPS = 200
_MOST_STALLS = 4  # Steps in a row that neither gain nor converge.
_DIFFERENCE = 1e-6
_FLAT = 1e-7
_INSIDE = 1e-10


class Problems(Protocol):
    """Functions to maximise. Each has `outer` outer variables, and `money` as its size."""

    @property
    def outer(self) -> int: ...

    @property
    def low(self) -> Array: ...

    @property
    def high(self) -> Array: ...

    @property
    def money(self) -> Array: ...

    def take(self, rows: Array) -> "Problems": ...

    def units(self, point: Array) -> Array:
        """Return the longest step in each variable over which the function keeps its shape."""

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the values and the gradients, for points along a new first axis."""


@dataclass(frozen=True)
class StepRule:
    """Turns a gradient into an uphill step. Both are in `units`, and 0 where not `free`."""

    free: Array
    diagonal: Array
    coupling: Array
    inverse: Array

    def __call__(self, gradient: Array) -> Array:
        in_outer, in_x = np.split(np.where(self.free, gradient, 0), [len(self.coupling)])
        reduced = in_outer - (self.coupling * (in_x / self.diagonal)).sum(axis=1)
        outer = np.einsum("bij,jb->ib", self.inverse, reduced)
        inner = (in_x - (self.coupling * outer[:, None]).sum(axis=0)) / self.diagonal
        return np.where(self.free, np.concatenate([outer, inner]), 0)


def maximise(problems: Problems, start: Array, last_step: float = 1e-9) -> tuple[Array, Array]:
    """Return a local maximum of each function in floats, and its value.

    A step shorter than `last_step` is taken without a look at where it leads.
    """
    points, values = start.copy(), np.full(start.shape[-1], -np.inf)
    active, trial = np.arange(len(values)), start
    step, units = np.zeros_like(start), np.ones_like(start)
    radius, move, stalls = np.ones(len(values)), np.ones(len(values)), np.zeros(len(values))
    for _ in range(_STEPS):
        tick()
        trial_units = problems.units(trial)
        for end in (problems.low, problems.high):  # A bound that is a rounding away would jam.
            trial = np.where(abs(trial - end) < _INSIDE * trial_units, end, trial)
        value, gradient, rule = probe(problems, trial, trial_units)
        noise = 1e-14 * (problems.money + abs(value))
        taken = (value >= values[active] - 10 * noise * (move < 1e-3)) & np.isfinite(value)
        gained = value > values[active] + noise
        points[:, active[taken]], values[active[taken]] = trial[:, taken], value[taken]
        step, units = np.where(taken, rule(gradient), step), np.where(taken, trial_units, units)
        radius = np.where(taken, np.minimum(2 * radius, 1), np.minimum(radius, move) / 4)
        length = np.maximum(np.abs(step).max(axis=0), 1e-300)
        point = points[:, active]
        trial = point + step * np.minimum(radius / length, 1) * units
        trial = np.clip(np.where(np.isfinite(trial), trial, point), problems.low, problems.high)
        last_move, move = move, np.abs((trial - point) / units).max(axis=0)
        stalls = np.where(gained | (move < last_move / 2), 0, stalls + 1)
        converged = taken & (length < last_step)
        points[:, active[converged]] = trial[:, converged]
        going = ~converged & (move > 1e-14) & (stalls <= _MOST_STALLS)
        if not going.any():
            break
        if not going.all():
            problems, active = problems.take(np.flatnonzero(going)), active[going]
            trial, step, units, radius, move, stalls = (
                part[..., going] for part in (trial, step, units, radius, move, stalls)
            )
    return points, values


def probe(problems: Problems, point: Array, units: Array) -> tuple[Array, Array, StepRule]:
    """Return the value, the gradient in `units`, and the rule for a step from there."""
    low, high, outer = problems.low, problems.high, problems.outer
    is_open = np.broadcast_to(low < high, point.shape)
    varied = np.flatnonzero(is_open[:outer].any(axis=1))
    shift = np.minimum(_DIFFERENCE, (high - low) / units / 2)
    shift = np.where(point + shift * units > high, -shift, shift)
    stencil = np.repeat(point[None], len(varied) + 2, axis=0)
    stencil[1 + np.arange(len(varied)), varied] += (shift * units)[varied]
    stencil[-1, outer:] += (shift * units)[outer:]
    shift = np.where(is_open, shift, 1)
    values, gradients = problems(stencil if is_open[outer:].any() else stencil[:-1])
    gradients = np.where(is_open, gradients * units, 0)
    if (singular := ~np.isfinite(gradients) & np.isfinite(values[0])).any():  # At a box's end.
        inset = np.where(is_open, _INSIDE * np.minimum(units, high - low), 0)
        inside = problems(np.clip(stencil[: len(values)], low + inset, high - inset))[1] * units
        gradients = np.where(singular, inside, gradients)
    gradients = np.where(np.isfinite(gradients), gradients, 0)
    gradient = gradients[0]
    free = is_open & ~((point <= low) & (gradient <= 0) | (point >= high) & (gradient >= 0))
    columns = np.zeros((outer, *point.shape))
    columns[varied] = (gradient - gradients[1 : 1 + len(varied)]) / shift[varied, None]
    diagonal = (gradient - gradients[-1])[outer:] / shift[outer:]
    rule = _step_rule(free, gradient * free, columns * free * free[:outer, None], diagonal)
    return values[0], gradient, rule


def _step_rule(free: Array, gradient: Array, columns: Array, diagonal: Array) -> StepRule:
    """Make the rule from minus the Hessian: its outer columns, and its diagonal in the prices.

    Steps go uphill also where the curvature is wrong, and stay short where there is none.
    """
    outer = len(columns)
    diagonal = np.maximum(np.maximum(abs(diagonal), abs(gradient[outer:])), 1e-300)
    block, coupling = columns[:, :outer].transpose(2, 0, 1), columns[:, outer:]
    schur = (block + block.transpose(0, 2, 1)) / 2
    schur = schur - np.einsum("inb,jnb->bij", coupling / diagonal, coupling)
    schur = np.where(np.isfinite(schur), schur, 0)
    size = np.abs(np.diagonal(schur, axis1=1, axis2=2))
    least = np.maximum(1e-9 * size.max(axis=1), np.abs(gradient[:outer]).max(axis=0))
    scale = np.sqrt(np.maximum(size, least[:, None]) + 1e-290)
    scales = scale[:, :, None] * scale[:, None]
    curvatures, axes = np.linalg.eigh(schur / scales)
    inverse = (axes / np.maximum(np.abs(curvatures), _FLAT)[:, None]) @ axes.transpose(0, 2, 1)
    return StepRule(free, diagonal, coupling, inverse / scales)


def polish(
    gradient_at: Callable[[Array], Array],
    point: Array,
    rule: StepRule,
    units: Array,
    arithmetic: Arithmetic,
) -> Array:
    """Take one maximum from floats to full precision, with a rule from `probe` held fixed."""
    last_move = np.inf
    for _ in range(_STEPS + arithmetic.digits):
        gradient = np.where(rule.free, gradient_at(point) * units, 0)
        size = np.max(abs(gradient)) or 1  # It may be too small for floats.
        step = arithmetic.array(rule((gradient / size).astype(float)).ravel())[:, None] * size
        point, move = point + step * units, np.max(abs(step))
        if move <= 1e6 * arithmetic.unit or last_move <= move < arithmetic.unit**0.5:
            return point
        if not move < min(1e-3, 10 * last_move):
            break
        last_move = move
    raise Imprecise
