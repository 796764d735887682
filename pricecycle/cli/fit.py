"""The command that fits demand to a file of sales, and decides where costs are given."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

from pricecycle.analysis.executors import as_executor
from pricecycle.cli import options as opt
from pricecycle.cli.fitted import headline, model_file, product_rows
from pricecycle.cli.model_options import ModelSource, takes_fields
from pricecycle.cli.options import INPUT, OUTPUT, Text, option_name, text_option
from pricecycle.cli.output import (
    display_format,
    is_same_file,
    is_xlsx,
    replacing,
    say,
    say_warnings,
    show,
    table_file,
)
from pricecycle.cli.pictures import Plot, require_picture, save_picture
from pricecycle.cli.workers import Scheduler, Workers, executor_for
from pricecycle.fitting.fit import Fit, Method, require_resampling
from pricecycle.fitting.products import assessed, fit_products, latest_costs, with_costs
from pricecycle.inputs.definition import instance_of
from pricecycle.inputs.fields import number
from pricecycle.inputs.roles import SalesFormat
from pricecycle.inputs.sales import Product, Rows, read_sales
from pricecycle.model import Model
from pricecycle.results.fit import CORRELATION, INSTRUMENTED
from pricecycle.symbolic.errors import ModelError, PricecycleError, quoted
from pricecycle.tables.delimited import write_delimited
from pricecycle.tables.numbers import DECIMAL_MARKS
from pricecycle.tables.workbooks import write_workbook

_FORMS, _COLUMNS, _DECISION = "Forms", "Columns", "Decision"
_SHOWN = 10

Several = list[str] | None


@takes_fields(but=("demand", "inverse_demand", "volatility"))
def fit(
    source: ModelSource,
    sales: Annotated[Path, Argument(metavar="SALES", help="CSV or a workbook.")],
    demand: Annotated[
        Text, text_option("F", _FORMS, "A formula in p. By default, the usual forms are compared.")
    ] = None,
    volatility: Annotated[
        Text,
        text_option("F", _FORMS, "A formula in lambda. By default, the usual forms are compared."),
    ] = None,
    start: Annotated[Several, text_option("NAME=VALUE", _FORMS, "A starting value.")] = None,
    price: Annotated[Text, text_option("COLUMN", _COLUMNS, "The price.")] = None,
    units: Annotated[Text, text_option("COLUMN", _COLUMNS, "The units sold.")] = None,
    revenue: Annotated[
        Text, text_option("COLUMN", _COLUMNS, "Money taken, in place of a price.")
    ] = None,
    date: Annotated[
        Text, text_option("COLUMN", _COLUMNS, "The date, or a period's number.")
    ] = None,
    control: Annotated[
        Several,
        text_option("COLUMN", _COLUMNS, "A column, trend, season or weekday. May be repeated."),
    ] = None,
    at: Annotated[
        Several,
        text_option("COLUMN=VALUE", _COLUMNS, "Report the curve at this value of a control."),
    ] = None,
    in_stock: Annotated[
        Text, text_option("COLUMN", _COLUMNS, "The share of each period that had stock.")
    ] = None,
    sold_out: Annotated[
        Text, text_option("COLUMN", _COLUMNS, "A flag: demand was at least the units sold.")
    ] = None,
    instrument: Annotated[
        Several,
        text_option(
            "COLUMN",
            _COLUMNS,
            "A column that moves the price and not the demand. May be repeated.",
            "--instrument",
            "--instruments",
        ),
    ] = None,
    by: Annotated[
        Several, text_option("COLUMN", _COLUMNS, "Fit each product that it names. May be repeated.")
    ] = None,
    period: Annotated[
        Text, text_option("day|week|month", INPUT, "Sum the rows into such periods.")
    ] = None,
    gaps: Annotated[
        Text,
        text_option("zero|skip", INPUT, "Periods without a row sold nothing, or are left out."),
    ] = None,
    date_format: Annotated[
        Text, text_option("FORMAT", INPUT, "How dates are written, as in %d/%m/%Y.")
    ] = None,
    decimal: opt.DecimalMark = None,
    encoding: opt.Encoding = None,
    sheet: opt.SheetName = None,
    n_prices: Annotated[
        Text, text_option("N", _DECISION, "How many prices, or best.", "--n-prices", "-n")
    ] = None,
    price_menu: Annotated[
        Text, text_option("P,P,...", _DECISION, "Choose each price from these.")
    ] = None,
    draws: Annotated[
        int | None, text_option("COUNT", _DECISION, "How many resampled fits.")
    ] = None,
    seed: Annotated[
        int | None, text_option("NUMBER", _DECISION, "The resampling's seed, 0 by default.")
    ] = None,
    output: Annotated[
        Path | None,
        text_option("OUT", OUTPUT, "Write a model file, or with --by a table.", "--output", "-o"),
    ] = None,
    as_json: opt.Json = False,
    latex: opt.Latex = False,
    standalone: opt.Standalone = False,
    plot: Plot = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit demand and volatility to sales. With costs, decide the price and the order.

    A name in a cost takes the latest value in its column. The unit of time is one period.
    """
    spec = display_format(as_json, latex, standalone)
    if by and (plot or spec not in ("text", "json")):
        raise ModelError("--by gives a table, and cannot be used with --plot or LaTeX.")
    require_picture(plot)
    if output and is_same_file(output, sales):
        raise ModelError("--output is the file of sales, which would be lost. Name another file.")
    method = Method(
        demand=demand,
        volatility=volatility,
        period=period,
        gaps=gaps,
        at=opt.pairs("--at", at),
        start={k: float(number(f"--start {k}", v)) for k, v in opt.pairs("--start", start).items()},
    )
    fields = source.arguments() if source.options else {}
    options = opt.policy(n_prices=n_prices, price_menu=price_menu, draws=draws, seed=seed)
    deciding, cost_columns = _deciding(fields, options)
    given = SalesFormat(
        price=price,
        units=units,
        revenue=revenue,
        date=date,
        controls=tuple(control or ()),
        in_stock=in_stock,
        sold_out=sold_out,
        instruments=tuple(instrument or ()),
        by=tuple(dict.fromkeys(by or ())),
        costs=cost_columns,
        date_format=date_format,
        decimal_mark=decimal and DECIMAL_MARKS[decimal],
        encoding=encoding,
        sheet=sheet,
    )
    products, doubts = read_sales(sales, given)
    with executor_for(workers, scheduler) as executor:
        if by:
            say_warnings(doubts)
            raise Exit(_fit_each(products, method, deciding, executor, output, as_json))
        found, costs = method.apply(products[()], doubts), latest_costs(products[()])
        say_warnings(found.warnings)
        if output:
            with replacing(output, "w", encoding="utf-8") as file:
                file.write(model_file(found, fields, costs))
        if plot:
            save_picture(plot, "fit", found)
        _decide_and_show(found, deciding, costs, executor, spec)


def _deciding(
    fields: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[dict[str, Any] | None, tuple[str, ...]]:
    """Return the checked arguments of `decide`, or None, and the names that columns must set."""
    if not (fields or options):
        return None, ()
    try:
        instance = instance_of(Model(demand="p^-2", **fields))
    except ModelError as error:
        missing = [name for name in ("order_cost", "holding_cost") if name not in fields]
        if not (missing and str(error).endswith("is missing.")):
            raise
        raise ModelError(f"A decision needs {' and '.join(map(option_name, missing))}.") from None
    require_resampling(**{name: value for name, value in options.items() if name != "price_menu"})
    known = {*instance.values, *fields.get("decisions", ())}
    names = (symbol.name for symbol in instance.spec.parameters)
    return {**fields, **options}, tuple(name for name in names if name not in known)


def _decide_and_show(
    found: Fit,
    deciding: Mapping[str, Any] | None,
    costs: Mapping[str, float],
    executor: Any,
    spec: str,
) -> None:
    """Print the fit with its decision. The fit is printed even if no decision can be made."""
    outcome = replace(assessed(found), costs=costs, warned=spec == "text")
    for name, value in costs.items():
        say(f"The costs use the latest value in the column {name}, {value:g}.")
    if deciding is not None:
        try:
            decision = found.decide(**with_costs(deciding, costs), executor=executor)
        except PricecycleError as error:
            show(replace(outcome, message=str(error)), spec)
            if str(error) in found.warnings:
                raise ModelError(f"no decision is made, as {headline(str(error))}.") from None
            raise
        outcome = replace(outcome, decision=decision)
    show(outcome, spec)


def _fit_each(
    products: Mapping[Product, Rows],
    method: Method,
    deciding: Mapping[str, Any] | None,
    executor: Any,
    output: Path | None,
    as_json: bool,
) -> int:
    """Write the table of all products, and return the exit status."""
    first = next(iter(products.values()))
    keys = [label for role, label in first.columns.items() if role.startswith("by")]
    used = [f"{role} from {quoted(x)}" for role, x in first.columns.items() if x not in keys]
    say(f"Columns used: {', '.join(used)}, products from {' and '.join(map(quoted, keys))}.")
    write: Any = write_workbook if is_xlsx(output) else write_delimited
    with table_file(output) as file:
        outcomes = fit_products(products, method, deciding, as_executor(executor))
        if output or not as_json:
            write(product_rows(outcomes, keys, method), file)
    names = [" / ".join(product) for product in outcomes]
    if len(set(names)) < len(names):
        names = [json.dumps(product, ensure_ascii=False) for product in outcomes]
    named = dict(zip(names, outcomes.values(), strict=True))
    if as_json:
        entries = {name: outcome.to_dict() for name, outcome in named.items()}
        print(json.dumps(entries, indent=2, allow_nan=False))
    failed = {name: [outcome.message] for name, outcome in named.items() if outcome.message}
    fits = {name: outcome.fit for name, outcome in named.items() if outcome.fit}
    doubtful = sum(bool(found.warnings) for found in fits.values())
    say(f"Products: {len(outcomes):,}. Failed: {len(failed):,}. With warnings: {doubtful:,}.")
    _say_once("", failed)
    warnings = {
        k: [w for w in fit.warnings if w not in failed.get(k, ())] for k, fit in fits.items()
    }
    _say_once("Warning: ", warnings)
    if len(units := sorted({found.period for found in fits.values()})) > 1:
        differ = f"The products' units of time differ: {', '.join(units)}."
        say_warnings([f"{differ} Choose one with --period."])
    say(INSTRUMENTED if first.instruments else CORRELATION)
    return 1 if failed else 0


def _say_once(prefix: str, messages: Mapping[str, list[str]]) -> None:
    """Print each message once, after the products that have it, and only a few of each kind."""
    kinds: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, texts in messages.items():
        for text in texts:
            kinds[headline(text)][text].append(name)
    for kind in kinds.values():
        for text, names in list(kind.items())[:_SHOWN]:
            more = f" and {len(names) - _SHOWN:,} more" * (len(names) > _SHOWN)
            say(f"{prefix}{', '.join(map(quoted, names[:_SHOWN]))}{more}: {text}")
        if len(kind) > _SHOWN:
            say(f"{len(kind) - _SHOWN:,} more of this kind are not shown. --json gives them all.")
