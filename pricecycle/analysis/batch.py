"""Solves one model for many values of its parameters."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pricecycle.analysis.decisions import SEARCHED as DECISIONS_SEARCHED
from pricecycle.analysis.decisions import decide_rows
from pricecycle.analysis.executors import as_executor, completed
from pricecycle.analysis.optimum import optimum
from pricecycle.display.progress import progress_bar
from pricecycle.inputs.catalogue import read_columns
from pricecycle.inputs.columns import Array, Columns
from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.inputs.options import numbers
from pricecycle.inputs.settings import Settings
from pricecycle.numeric.solve import (
    NOT_BOUNDED,
    SEARCHED,
    Given,
    NoOptimum,
    is_linear_by_zeros,
    search_rows,
    solve_rows,
)
from pricecycle.results.solutions import NUMBERS, Solutions
from pricecycle.symbolic import combinations, limits
from pricecycle.symbolic.errors import ModelError, NoOptimumError
from pricecycle.symbolic.reduction import paper_form

CELLS = 1_000_000_000  # Rows times prices.

_CELLS_PER_TASK = 2**18
_SEARCHED_CELLS_PER_TASK = 2000
_HARD_ROWS_PER_TASK = 8

Value = TypeVar("Value")
Menu = tuple[sp.Expr, ...] | None
Rows = slice | NDArray[np.intp]
Answer = dict[str, Any]  # Values for some rows, under the names of the attributes of `Solutions`.


def solve_many(
    model: Definition,
    table: Any,
    n_prices: int = 1,
    executor: Any = None,
    *,
    progress: bool | None = None,
    price_menu: Any = None,
) -> Solutions:
    """Solve `model` for each row of `table`, a DataFrame or a mapping of arrays that broadcast.

    `executor` is a `concurrent.futures` executor or a Dask client. A row passes over any price in
    `price_menu` that lies outside its range or sells nothing.
    """
    settings = Settings(model)
    columns = table if isinstance(table, Columns) else read_columns(settings, table)
    n_prices = limits.whole_number("n_prices", n_prices, 1, limits.PRICES)
    pool, size = as_executor(executor), math.prod(columns.shape)
    if size * n_prices > CELLS:
        raise ModelError(f"table: rows times n_prices may be at most {CELLS:,}.")
    combinations.require_count(instance_of(model).spec, n_prices)
    menu = None if price_menu is None else numbers("price_menu", price_menu)
    decisions = _decision_names(model, columns.values)
    faults = {**columns.faults, **dict.fromkeys(columns.totals, "the row is a total.")}
    results = _blank(size, n_prices, faults, decisions)
    results["status"][list(columns.totals)] = "skipped"
    pending = np.ones(size, dtype=bool)
    pending[list(faults)] = False

    def run(method: Callable[..., Answer], model: Definition, parts: Iterable[Rows]) -> None:
        tasks = (
            (part, partial(method, model, columns.rows(part), n_prices, menu)) for part in parts
        )
        with closing(completed(tasks, pool)) as answers:
            for part, answer in answers:
                places = np.r_[part][answer.pop("which")]
                wanted = pending[places]
                for name, values in answer.items():
                    results[name][places[wanted]] = values[wanted]
                pending[places] = False
                advance(int(wanted.sum()))

    with progress_bar("Solving", size, progress) as advance:
        advance(len(faults))
        for formulas, rows in _by_formulas(columns, pending).items():
            try:
                adapted = settings.adapted(columns.values, dict(formulas))
            except ModelError as error:
                results["message"][rows], pending[rows] = str(error), False
                advance(len(rows))
            else:
                run(_solve_in_turn, adapted, _in_parts(np.array(rows)))
        adapted = settings.adapted(columns.values)
        if pending.any():
            step = max(1, _CELLS_PER_TASK // max(n_prices, 8))
            blocks = (slice(k, min(k + step, size)) for k in range(0, size, step))
            run(_solve_together, adapted, blocks if menu is None else ())
            if menu or paper_form(instance_of(adapted).spec, n_prices) is None:
                step = max(1, _SEARCHED_CELLS_PER_TASK // n_prices)
                run(_search_together, adapted, _in_parts(np.flatnonzero(pending), step))
        run(_solve_in_turn, adapted, _in_parts(np.flatnonzero(pending)))
    shaped = {name: a.reshape(columns.shape + a.shape[1:]) for name, a in results.items()}
    best = tuple((name, shaped.pop(f"best {name}")) for name in decisions)
    return Solutions(**shaped, _table=columns, _model=model, _decisions=best)


def _by_formulas(
    columns: Columns, pending: NDArray[np.bool_]
) -> dict[tuple[tuple[str, str], ...], list[int]]:
    """Group the rows that have formulas of their own, so that each group shares a model."""
    groups = defaultdict(list)
    for row, formulas in (columns.formulas or {}).items():
        if pending[row]:
            groups[tuple(formulas.items())].append(row)
    return groups


def _in_parts(rows: NDArray[np.intp], size: int = _HARD_ROWS_PER_TASK) -> Iterable[Rows]:
    return (rows[k : k + size] for k in range(0, len(rows), size))


def _blank(size: int, n_prices: int, faults: Mapping[int, str], decisions: list[str]) -> Answer:
    """Return results in which no row is solved yet."""
    results: Answer = {
        name: np.full((size, n_prices) if name == "prices" else size, math.nan) for name in NUMBERS
    }
    results |= {f"best {name}": np.full(size, math.nan) for name in decisions}
    for name, text in (("status", "invalid"), ("message", "")):
        results[name] = np.empty(size, dtype=object)
        results[name].fill(text)  # One string for all rows, where np.full would make one each.
    results["message"][list(faults)] = list(faults.values())
    return results


def _decision_names(model: Definition, columns: Collection[str] = ()) -> list[str]:
    """Return the names of the further decisions, and refuse a column that would set one."""
    names = [bounds.variable.name for bounds in instance_of(model).spec.decisions]
    if chosen := [name for name in names if name in columns]:
        raise ModelError(f"table: {chosen[0]} is among the decisions, so no column can set it.")
    return names


def _needed(model: Definition, values: Mapping[str, Value]) -> dict[str, Value]:
    """Drop the values of parameters that only a formula replaced by the table had."""
    names = {symbol.name for symbol in instance_of(model).spec.parameters}
    return {name: value for name, value in values.items() if name in names}


def _solve_together(
    model: Definition, columns: Mapping[str, Array], n_prices: int, _: Menu
) -> Answer:
    """Return the rows that the fast path proves optimal, or to have no optimum."""
    rows = solve_rows(instance_of(model), _needed(model, columns), n_prices)
    which = slice(None) if rows.solved.all() else rows.solved | rows.no_optimum
    answer = {name: getattr(rows, name)[which] for name in NUMBERS if name != "reorder_point"}
    no_optimum = rows.no_optimum[which]
    texts = {
        "status": ["optimal", "no optimum"],
        "message": ["", NoOptimum.SALES_STOP.message(instance_of(model).spec)],
    }
    answer |= {
        name: np.array(pair, dtype=object)[no_optimum.astype(int)] for name, pair in texts.items()
    }
    return answer | {"which": which, "reorder_point": np.where(no_optimum, math.nan, 0.0)}


def _search_together(
    model: Definition, columns: Mapping[str, Array], n_prices: int, menu: Menu
) -> Answer:
    """Return the rows that the search in floats solves, or finds to have no optimum."""
    instance, columns = instance_of(model), _needed(model, columns)
    given, reason = Given(menu=menu and [*map(float, menu)]), NOT_BOUNDED
    best = decide_rows(instance, columns, n_prices, given) if instance.spec.decisions else {}
    rows = search_rows(instance.decided({}), columns | best, n_prices, given)
    which = rows.solved | rows.no_optimum
    if best:
        reason = DECISIONS_SEARCHED
    elif not menu:  # Solved singly, these get a proof.
        which &= ~is_linear_by_zeros(instance, columns, n_prices)
    solved = rows.solved[which]
    answer = {name: getattr(rows, name)[which] for name in NUMBERS if name != "upper_bound"}
    answer |= {f"best {name}": column[which] for name, column in best.items()}
    answer["upper_bound"] = np.full(len(solved), math.inf)
    for column in answer.values():
        column[~solved] = math.nan
    stops = str(NoOptimum.SALES_STOP.error(instance.spec, doubt=SEARCHED))
    for name, pair in (("status", ["no optimum", "local"]), ("message", [stops, reason])):
        answer[name] = np.array(pair, dtype=object)[solved.astype(int)]
    return answer | {"which": which}


def _solve_in_turn(
    model: Definition, columns: Mapping[str, Array], n_prices: int, menu: Menu
) -> Answer:
    """Solve the rows one by one, and record each row's own outcome."""
    rows = list(zip(*(column.tolist() for column in columns.values()), strict=True))
    answer = _blank(len(rows), n_prices, {}, _decision_names(model))
    for place, row in enumerate(rows):
        try:
            values = _needed(model, dict(zip(columns, row, strict=True)))
            solution = optimum(model.with_parameters(**values), n_prices, price_menu=menu)
        except ModelError as error:
            status, message = "invalid", str(error)
        except NoOptimumError as error:
            status, message = "no optimum", str(error)
        except Exception as error:  # Whatever befalls one row, the others are kept.
            status, message = "failed", f"{type(error).__name__}: {error}"
        else:
            status = solution.status
            message = "" if status == "optimal" else solution.reason
            for name in NUMBERS:
                answer[name][place] = getattr(solution, name)
            for name, value in solution.decisions.items():
                answer[f"best {name}"][place] = value
        answer["status"][place], answer["message"][place] = status, message
    return answer | {"which": slice(None)}
