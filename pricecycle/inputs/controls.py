"""Prepares one product's sales for a fit: usable rows, periods, and controls as numbers."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricecycle.inputs.columns import Array
from pricecycle.inputs.fields import number
from pricecycle.inputs.periods import Periods, Summation
from pricecycle.inputs.sales import Rows
from pricecycle.inputs.spacing import weekdays
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.tables.cells import as_flag, cell_text

_YEAR = 365.25
_HARMONICS = 2
_MOST_CATEGORIES = 60
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


@dataclass(frozen=True, eq=False)
class Sales:
    """One product's sales, ready to be fitted.

    Attributes:
        periods: The sales, with controls that are 0 where the curve is reported.
        terms: The name of each column of controls.
        at: For each control, the value at which the curve is reported.
        columns: The label of the column that was taken for each role.
        instruments: The names of the instruments.
        first_stage_f: The F statistic of the instruments, if there are any.
        refusal: Why no form of demand could give a decision from these sales, if none could.
        gaps: What the user said that periods without a row mean, if anything.
    """

    periods: Periods
    terms: tuple[str, ...]
    at: Mapping[str, float | str]
    columns: Mapping[str, str]
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    instruments: tuple[str, ...] = ()
    first_stage_f: float | None = None
    refusal: str = ""
    gaps: str | None = None


@dataclass(frozen=True)
class _Control:
    name: str
    at: float | str
    terms: Mapping[str, Array]


def prepare(
    rows: Rows, period: str | None, gaps: str | None, at: Mapping[str, Any], earlier: Iterable[str]
) -> Sales:
    """Turn rows into periods. `earlier` holds the warnings about the table that they came from."""
    for name in at.keys() - rows.controls.keys():
        raise ModelError(f"at: {quoted(name)} is not a column among the controls.")
    unread = np.empty(0) if rows.time is None else rows.time[rows.faults != ""]
    rows, doubts = _usable(rows)
    controls = [_from_column(name, values, at.get(name)) for name, values in rows.controls.items()]
    constant = [c for c in controls if not any(map(np.ptp, c.terms.values()))]
    doubts += [f"A control never changes: {quoted(c.name)} is not used." for c in constant]
    controls = [c for c in controls if c.name not in [other.name for other in constant]]
    instruments = [_from_column(name, values, None) for name, values in rows.instruments.items()]
    terms = _matrix(controls + instruments, len(rows.units))
    summation = Summation(rows, terms, unread, period, gaps)
    periods = summation.periods
    own, moving = np.hsplit(periods.controls, [sum(len(control.terms) for control in controls)])
    dated = [_from_dates(name, periods) for name in rows.calendar]
    matrix = np.c_[own, _matrix(dated, len(periods.units))]
    return Sales(
        periods=replace(periods, controls=matrix, instruments=moving if instruments else None),
        terms=tuple(term for control in controls + dated for term in control.terms),
        at={control.name: control.at for control in controls + dated},
        columns=rows.columns,
        notes=tuple(summation.notes),
        doubts=(*earlier, *doubts, *summation.doubts),
        instruments=tuple(rows.instruments),
        gaps=gaps,
    )


def _usable(rows: Rows) -> tuple[Rows, list[str]]:
    """Return the rows that could be read, and a warning about any others."""
    bad = rows.faults != ""
    doubts = []
    if bad.any():
        count, first = f"{bad.sum():,} of {len(bad):,}", rows.faults[bad][0]
        if 2 * bad.sum() > len(bad):
            raise ModelError(f"sales: {count} rows cannot be read. {first}")
        doubts.append(f"Unreadable rows are left out: {count}. {first}")
    rows = rows.only(~bad)
    if rows.units.sum() <= 0 or not (rows.units > 0).any():
        raise ModelError("sales: nothing was sold.")
    return rows, doubts


def _matrix(controls: list[_Control], size: int) -> Array:
    return np.reshape([term for c in controls for term in c.terms.values()], (-1, size)).T


def _from_column(name: str, values: NDArray[Any], at: Any) -> _Control:
    """Return a column as a control, whose terms are 0 where it has the value `at`.

    By default, that is off for a flag, the mean for numbers, and otherwise the commonest category.
    """
    wanted = (
        None if at is None else cell_text(float(at) if isinstance(at, Real) else str(at)).strip()
    )
    flag = False if wanted is None else as_flag(wanted)
    if values.dtype.kind == "f":
        if flag is not None and np.isin(values, (0, 1)).all():
            level = float(flag)
        else:
            level = float(f"{values.mean():.4g}" if at is None else number(f"at: {name}", at))
        return _Control(name=name, at=level, terms={name: values - level})
    found, counts = np.unique(values, return_counts=True)
    levels = found[np.argsort(-counts, kind="stable")].tolist()
    if len(levels) > _MOST_CATEGORIES:
        raise ModelError(f"controls: {quoted(name)} has {len(levels):,} categories, too many.")
    off = [level for level in levels if as_flag(level) is False]
    on = [level for level in levels if level not in off]
    bases = [
        level for level in levels if wanted is not None and level.casefold() == wanted.casefold()
    ]
    bases += off if flag is False else on if flag and len(on) == 1 and off else []
    if not bases and at is not None:
        raise ModelError(f"at: {name} is never {quoted(at)}. It is one of {quoted(levels, 200)}.")
    base = (bases or levels)[0]
    terms = {f"{name} = {level}": 1.0 * (values == level) for level in levels if level != base}
    return _Control(name=name, at=base, terms=terms)


def _from_dates(name: str, periods: Periods) -> _Control:
    time = periods.time
    if name == "trend":
        term = "trend, per year" if periods.dated else "trend, per period"
        elapsed = (time - time[-1]) / (_YEAR if periods.dated else 1)
        return _Control(name=name, at=periods.name(-1), terms={term: elapsed})
    if not periods.dated:
        raise ModelError(f"controls: {name} needs a column of dates. Name it with date.")
    if name == "season":
        if np.ptp(time) < _YEAR:
            raise ModelError("controls: season needs more than a year of sales.")
        return _Control(name=name, at="the year's geometric mean", terms=dict(_harmonics(time)))
    if periods.unit != "day":
        raise ModelError(f"controls: weekday needs daily sales, and these are by {periods.unit}.")
    weekday = weekdays(time)
    *days, last = np.unique(weekday).tolist()
    terms = {_WEEKDAYS[day]: 1.0 * (weekday == day) - (weekday == last) for day in days}
    return _Control(name=name, at="the week's geometric mean", terms=terms)


def _harmonics(days: Array) -> Iterator[tuple[str, Array]]:
    for k in range(1, _HARMONICS + 1):
        angle = 2 * np.pi * k * days / _YEAR
        yield f"season, sine {k}", np.sin(angle)
        yield f"season, cosine {k}", np.cos(angle)
