"""Writes what was fitted: one product as a model file, and many as a table for `batch`."""

import json
import math
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from pricecycle.cli.output import replacing
from pricecycle.fitting.fit import Method
from pricecycle.results.decision import Outcome
from pricecycle.results.fit import CORRELATION, FitResult
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.printing.lettering import printable
from pricecycle.tables.cells import Cell
from pricecycle.tables.delimited import write_delimited
from pricecycle.tables.workbooks import write_workbook

Writer = Callable[[Iterable[Iterable[Cell]]], None]


def model_file(fit: FitResult, fields: Mapping[str, Any]) -> str:
    """TOML for `Model.load`. Costs that were not given are left as comments to fill in."""
    remarks = [
        f"Fitted to {len(fit.periods['units']):,} {fit.period}s of sales. "
        f"The unit of time is one {fit.period}.",
        *(f"The curve is for {name} at {level}." for name, level in fit.at.items()),
        *fit.warnings,
        CORRELATION,
    ]
    entries = {"demand": fit.demand, "volatility": fit.volatility, "price_range": fit.price_range}
    lines = [f"# {line}" for text in remarks for line in textwrap.wrap(printable(text), 96)]
    lines += [
        f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in {**entries, **fields}.items()
    ]
    if not fields:
        lines += ["# Add the costs:", '# order_cost = "100 + 5S"', "# holding_cost = 1"]
    lines += ["", "[parameters]"]
    for name, value in fit.parameters.items():
        key = name if name.isascii() else f'"{name}"'
        lines.append(f"{key} = {value!r}  # Standard error {fit.standard_errors[name]:.3g}")
    return "\n".join(lines) + "\n"


@contextmanager
def table_writer(output: Path | None) -> Iterator[Writer]:
    """The file is opened at once, so that a bad path is known before a long run."""
    suffix = output.suffix.lower() if output else ""
    if suffix in (".xls", ".xlsm", ".xlsb", ".ods", ".toml"):
        raise ModelError(f"--output: a table cannot be {suffix}. Name a .xlsx or a CSV file.")
    if output is None or str(output) == "-":
        yield partial(write_delimited, file=sys.stdout)
    elif suffix == ".xlsx":
        with replacing(output, "wb") as binary:
            yield partial(write_workbook, file=binary)
    else:
        with replacing(output, "w", encoding="utf-8", newline="") as text:
            yield partial(write_delimited, file=text)


def product_rows(outcomes: Mapping[str, Outcome], label: str, method: Method) -> list[list[Cell]]:
    """A header, and a row for each product."""
    rows = [dict(_cells(outcome, method)) for outcome in outcomes.values()]
    header = list(dict.fromkeys(key for row in sorted(rows, key=len, reverse=True) for key in row))
    return [
        [f"input_{label}" if label in header else label, *header],
        *(
            [name, *(_finite(row.get(key, "")) for key in header)]
            for name, row in zip(outcomes, rows, strict=True)
        ),
    ]


def _finite(cell: Cell) -> Cell:
    return "" if isinstance(cell, float) and not math.isfinite(cell) else cell


def _cells(outcome: Outcome, method: Method) -> Iterator[tuple[str, Cell]]:
    yield "outcome", outcome.status
    remarks = [outcome.message]
    if fit := outcome.fit:
        yield from _fit_cells(fit, method)
        remarks += fit.warnings
    if decision := outcome.decision:
        best = decision.solution
        for n, (low, high) in enumerate(decision.price_intervals, 1):
            yield f"best_price_{n}", float(best.prices[n - 1])
            yield from ((f"best_price_{n}_from", low), (f"best_price_{n}_to", high))
        yield "best_level", float(best.order_up_to)
        yield "best_profit", float(best.profit)
        yield "share_at_bound", decision.share_at_bound
        yield "regret", decision.regret
        remarks += (note for note in decision.notes if note != CORRELATION)
    yield "remarks", " ".join(dict.fromkeys(filter(None, remarks)))


def _fit_cells(fit: FitResult, method: Method) -> Iterator[tuple[str, Cell]]:
    """A typed form has a column for each parameter. A chosen one is written with its numbers."""
    values = dict(fit.parameters)

    def written(name: re.Match[str]) -> str:
        if name[0] not in values:
            return name[0]
        value = values.pop(name[0])  # Each name occurs once in a usual form.
        return f"({value!r})" if value < 0 else repr(value)

    for field in ("demand", "volatility"):
        if getattr(method, field) is None:
            yield field, re.sub(r"[a-z]+", written, getattr(fit, field))
    for name, value in values.items():
        yield from ((name, value), (f"se_{name}", fit.standard_errors[name]))
    yield from zip(("lowest_price", "highest_price"), fit.price_range, strict=True)
    yield "time_unit", fit.period
    yield "n_periods", str(len(fit.periods["units"]))
    if len(fit.alternatives) > 1:
        yield "n_ties", str(sum(other.tied for other in fit.alternatives[1:]))
    if fit.at:
        yield "reported_at", "; ".join(f"{name} = {level}" for name, level in fit.at.items())
