"""Writes what was fitted: one product as a model file, and many as a table for `batch`."""

import json
import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pricecycle.fitting.deciding import TYPED_FORM
from pricecycle.fitting.decision import Outcome
from pricecycle.fitting.fit import Method
from pricecycle.inputs.fitted_table import FORMS, USABLE
from pricecycle.inputs.sales import Product
from pricecycle.results.fit import FitResult
from pricecycle.symbolic.printing.lettering import printable
from pricecycle.tables.cells import Cell

_REMARK = 70  # The most characters in a remark of a few words.


def model_file(fit: FitResult, fields: Mapping[str, Any], costs: Mapping[str, float]) -> str:
    """Return TOML for `Model.load`. Costs that were not given are left as comments to fill in."""
    remarks = [
        f"Fitted to {len(fit.periods['units']):,} {fit.period}s of sales. "
        f"The unit of time is one {fit.period}.",
        *(f"The curve is for {name} at {level}." for name, level in fit.at.items()),
        *fit.warnings,
        fit._caveat,
    ]
    entries = {"demand": fit.demand, "volatility": fit.volatility, "price_range": fit.price_range}
    entries |= fields
    if "rate_range" in fields:
        del entries["price_range"]
    notes = dict.fromkeys(costs, "The latest in its column")
    notes |= {name: f"Standard error {error:.3g}" for name, error in fit.standard_errors.items()}
    lines = [f"# {line}" for text in remarks for line in textwrap.wrap(printable(text), 96)]
    lines += [_entry(key, value) for key, value in entries.items() if key != "parameters"]
    if not fields:
        lines += ["# Add the costs:", '# order_cost = "100 + 5S"', "# holding_cost = 1"]
    lines += ["", "[parameters]"]
    for name, value in {**fields.get("parameters", {}), **costs, **fit.parameters}.items():
        lines.append(_entry(name, value) + (f"  # {notes[name]}" if name in notes else ""))
    return "\n".join(lines) + "\n"


def _entry(key: str, value: Any) -> str:
    """Return one key with its value in TOML."""
    text = json.dumps(value, ensure_ascii=False)
    if isinstance(value, Mapping):
        text = f"{{{', '.join(_entry(*pair) for pair in value.items())}}}"
    return f"{key if key.isascii() else json.dumps(key, ensure_ascii=False)} = {text}"


def product_rows(
    outcomes: Mapping[Product, Outcome], labels: Sequence[str], method: Method
) -> list[list[Cell]]:
    """Return a header and a row for each product, which the columns `labels` name.

    Programs may read the columns by position, so a new one belongs at the end of `_later_cells`.
    """
    first = [_first_cells(outcome, method) for outcome in outcomes.values()]
    later = [dict(_later_cells(outcome, method)) for outcome in outcomes.values()]
    longest_first = [*sorted(first, key=len, reverse=True), *sorted(later, key=len, reverse=True)]
    header = list(dict.fromkeys(key for row in longest_first for key in row))
    # A parameter with the name of a later column, such as elasticity, keeps that column.
    rows = [extra | own for own, extra in zip(first, later, strict=True)]
    return [
        [*(f"input_{label}" if label in header else label for label in labels), *header],
        *(
            [*product, *(_finite(row.get(key, "")) for key in header)]
            for product, row in zip(outcomes, rows, strict=True)
        ),
    ]


def headline(message: str) -> str:
    """Return the first few words of a warning or an error, up to its first colon or comma."""
    clause = re.split(r"[:,.](?: |$)", re.sub(r"^(?:[a-z_]+: )+", "", message))[0]
    return textwrap.shorten(clause[:1].lower() + clause[1:], _REMARK, placeholder="…")


def _finite(cell: Cell) -> Cell:
    return "" if isinstance(cell, float) and not math.isfinite(cell) else cell


def _first_cells(outcome: Outcome, method: Method) -> dict[str, Cell]:
    """Return a product's outcome, its fit, its best policy and the remarks on them."""
    cells: dict[str, Cell] = {"outcome": outcome.status}
    remarks = [outcome.message, outcome.refusal]
    if fit := outcome.fit:
        cells |= _fit_cells(fit, method)
        remarks += fit.warnings
    if decision := outcome.decision:
        best = decision.solution
        remarks.append("Keeping the current price earns more." * (decision.gain < 0))
        for n, (low, high) in enumerate(decision.price_intervals, 1):
            cells[f"best_price_{n}"] = float(best.prices[n - 1])
            cells |= {f"best_price_{n}_from": low, f"best_price_{n}_to": high}
        cells |= {"best_level": float(best.order_up_to), "best_profit": float(best.profit)}
        cells |= {"share_at_bound": decision.share_at_bound, "regret": decision.regret}
        remarks += (
            note for note in decision.notes if note not in (TYPED_FORM, decision.fit._caveat)
        )
    first, *others = dict.fromkeys(map(headline, filter(None, remarks))) or [""]
    return cells | {"remarks": first + f" (and {len(others)} more)" * bool(others)}


def _later_cells(outcome: Outcome, method: Method) -> Iterator[tuple[str, Cell]]:
    """Yield what a buyer needs beside the best policy, and what `batch` needs beside the values."""
    if not (fit := outcome.fit):
        return
    yield "current_price", fit.current_price
    yield "elasticity", "" if fit._sales.refusal else fit.elasticity
    if decision := outcome.decision:
        yield "gain", decision.gain
        yield "reorder_point", float(decision.solution.reorder_point)
        yield from ((f"best_{name}", float(x)) for name, x in decision.solution.decisions.items())
    yield from outcome.costs.items()
    if fit.first_stage_f is not None:
        yield "first_stage_f", fit.first_stage_f
    yield "backtest_error", outcome.backtest.error if outcome.backtest else ""
    yield "error_without_price", outcome.backtest.error_without_price if outcome.backtest else ""
    yield USABLE, "no" if outcome.refusal else "yes"
    for field, label in FORMS.items():
        if getattr(method, field) is not None:
            yield label, str(getattr(fit, field))


def _fit_cells(fit: FitResult, method: Method) -> Iterator[tuple[str, Cell]]:
    """Yield a column for each parameter of a typed form, or a chosen form with its numbers."""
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
