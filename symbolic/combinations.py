"""Says which fields and tasks combine, and refuses every other combination by name.

A task lists the fields that it accepts, so a new field is refused until a task is known to serve
it. `solve`, `evaluate`, `derive`, `check`, `sensitivity`, `local_optima` and batches are generated
from the cycle, and take every field.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import product

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.specification import Specification
from pricecycle.symbolic.variants import VARIANTS
from pricecycle.symbolic.variants.cycle import COUNT

#: The departures from the paper's model that are not optional fields, as messages name them.
OTHER_DEPARTURES = {
    "holding_cost": "holding_cost in S, p or lambda",
    "volatility": "volatility in p",
    "decisions": "decisions",
}


@dataclass(frozen=True)
class Task:
    """Something that can be asked of a model.

    Attributes:
        name: What the user types for it.
        accepts: The departures from the paper's model that it serves.
        why: A sentence that says why it serves no others, or what to do instead.
    """

    name: str
    accepts: tuple[str, ...]
    why: str

    def require(self, spec: Specification) -> None:
        """Refuse a model that this task does not serve."""
        if declined := [described(name) for name in spec.departures if name not in self.accepts]:
            raise ModelError(f"{self.name} cannot be combined with {declined[0]}. {self.why}")


_PAPER_ONLY = "It is defined for the paper's model."
CONTINUOUS_PRICES = Task(
    "n_prices=inf",
    ("volatility", "running_cost", "decisions"),
    "Use a large finite n_prices instead.",
)
FEEDBACK = Task("feedback", ("backorder_cost",), "Use a finite n_prices instead.")
FRACTIONAL = Task("method='fractional'", (), _PAPER_ONLY)
SEQUENTIAL = Task("sequential", (), _PAPER_ONLY)
PRICING_GAIN = Task("pricing_gain", (), "Compare solve(n_prices) with solve() instead.")
STATIONARY_POINTS = Task("stationary_points", (), "Use local_optima instead.")
SIMULATE = Task(
    "simulate",
    (
        *("backorder_cost", "discount_rate", "running_cost", "decay_rate", "stock_effect"),
        *("lead_time", "service_level", "stock_cost", "price_change_cost"),
        *("holding_cost", "volatility", "decisions"),
    ),
    "The simulator states the model again on its own, and does not know this field.",
)


def described(departure: str) -> str:
    """Return a departure's name for a message or a table."""
    return OTHER_DEPARTURES.get(departure, departure)


def require_compatible(fields: Collection[str]) -> None:
    """Refuse optional fields that exclude each other, and one that lacks a field that it needs."""
    given = [variant for name, variant in VARIANTS.items() if name in fields]
    for variant, other in product(given, fields):
        if other in variant.excludes:
            raise ModelError(
                f"{variant.name} and {other} cannot be combined, since the formula for a period "
                "does not cover both. Leave one of them out."
            )
    for variant in given:
        if variant.needs and not any(name in fields for name in variant.needs):
            raise ModelError(f"{variant.name} needs {' or '.join(variant.needs)} too.")


def require_count(spec: Specification, count: int | float | str) -> None:
    """Refuse several prices where orders take time to arrive."""
    if count != 1 and spec.cycle.lead_time is not None:
        raise ModelError(
            "lead_time cannot be combined with several prices, since the demand in the lead time "
            "would depend on later ones. Use n_prices=1."
        )


def require_continuum(spec: Specification) -> None:
    """Refuse to derive N = ∞ with a field that ties the prices at different levels together."""
    counted = [cost.account for cost in spec.cycle.lump_costs if cost.amount.has(COUNT)]
    if names := ["discount_rate"] if spec.cycle.is_discounted else counted:
        raise ModelError(f'n_prices=inf cannot be derived together with {names[0]}. Use "N".')
