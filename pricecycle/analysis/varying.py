"""`Model.vary`: solves a model again with each parameter changed in turn."""

from collections.abc import Iterable
from functools import partial
from itertools import islice

import sympy as sp

from pricecycle.analysis.optimum import optimum
from pricecycle.inputs.definition import Definition, Formula, instance_of
from pricecycle.inputs.fields import number
from pricecycle.results.variation import Variation, VariedSolution
from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import (
    ModelError,
    NoOptimumError,
    PricecycleError,
    quoted,
    suggestion,
)

_MOST_CHANGES = 100


def vary(
    model: Definition, changes: Iterable[Formula], parameters: Iterable[str] | None, n_prices: int
) -> Variation:
    """Return the table of changes. `Model.vary` describes the arguments."""
    count = limits.whole_number("n_prices", n_prices, 1, limits.PRICES)
    shares = [number("changes", change) for change in _listed("changes", changes)]
    given = instance_of(model).given  # The value of a further decision has no effect.
    names = list(given) if parameters is None else _listed("parameters", parameters)
    base = optimum(model, count)
    if not names:
        raise ModelError(
            "parameters: this model has none to vary. Name the numbers of interest, as in "
            "demand='a - b*p' with parameters={'a': 50, 'b': 1}."
        )
    names = [name.name if isinstance(name, sp.Symbol) else name for name in names]
    for name in names:
        if not isinstance(name, str) or name not in model.parameters:
            hint = suggestion(str(name), model.parameters)
            raise ModelError(f"parameters: the model has no value for {quoted(name)}.{hint}")
    rows = (_row(model, name, share, count) for name in names for share in shares)
    return Variation(base=base, rows=tuple(rows))


def _listed(field: str, given: object) -> list:
    """Return a single item as a list, and refuse one that is empty or too long for a table."""
    single = isinstance(given, str) or not isinstance(given, Iterable)
    items = [given] if single else list(islice(given, _MOST_CHANGES + 1))  # type: ignore[call-overload]
    if not 0 < len(items) <= _MOST_CHANGES:
        raise ModelError(f"{field}: give from 1 to {_MOST_CHANGES} of them.")
    return items


def _row(model: Definition, name: str, share: sp.Expr, count: int) -> VariedSolution:
    """Solve with one parameter changed. A row that has no solution says why."""
    value = model.parameters[name] * (1 + share)
    row = partial(VariedSolution, name, float(share), float(value))
    try:
        solution = optimum(model.with_parameters(**{name: value}), count)
    except PricecycleError as error:
        kinds = {ModelError: "invalid", NoOptimumError: "no optimum"}
        status = next((word for kind, word in kinds.items() if isinstance(error, kind)), "failed")
        return row(None, status, str(error))
    return row(solution, solution.status, "" if solution.status == "optimal" else solution.reason)
