"""The front door: a model, and everything that can be asked of it."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from types import MappingProxyType
from typing import Any, Literal, NoReturn

import sympy as sp

from pricecycle import solving
from pricecycle.fields import read_fields, with_values
from pricecycle.solution import Solution
from pricecycle.symbolic.form import Instance

Formula = str | float | sp.Expr


class Model:
    """A product's demand, volatility and costs. Models are immutable.

    Args:
        demand: The demand rate λ(p), in `p`.
        inverse_demand: The price p(λ), in `lambda`. Give this or `demand`.
        volatility: σ(λ), in `lambda`: the standard deviation of one unit of time's demand.
        order_cost: c(S), in `S`: the cost of ordering S units.
        holding_cost: h, the cost of holding one unit for one unit of time.
        parameters: Values for the other names in the formulas. A name without one is positive.
        price_range: The lowest and highest price allowed.
        rate_range: The lowest and highest demand rate allowed. Give this or `price_range`.
        backorder_cost: b, the cost of owing one unit for one unit of time. It allows backorders.
        discount_rate: γ. It makes the objective the present value of all profit.
        assume: Comparisons that the parameters satisfy, such as `["b < a"]`.
        name: A title for tables and documents.
    """

    _instance: Instance
    _fields: Mapping[str, Any]

    def __init__(
        self,
        *,
        demand: Formula | None = None,
        inverse_demand: Formula | None = None,
        volatility: Formula | None = 0,
        order_cost: Formula | None = None,
        holding_cost: Formula | None = None,
        parameters: Mapping[str, Formula] | None = None,
        price_range: Sequence[Formula | None] | None = None,
        rate_range: Sequence[Formula | None] | None = None,
        backorder_cost: Formula | None = None,
        discount_rate: Formula | None = None,
        assume: Iterable[str | sp.Basic] | None = None,
        name: str | None = None,
        **misspelt: NoReturn,
    ) -> None:
        arguments = {
            "name": name,
            "demand": demand,
            "inverse_demand": inverse_demand,
            "volatility": volatility,
            "order_cost": order_cost,
            "holding_cost": holding_cost,
            "backorder_cost": backorder_cost,
            "discount_rate": discount_rate,
            "price_range": price_range,
            "rate_range": rate_range,
            "assume": assume,
            "parameters": parameters,
        }
        fields = {key: _frozen(value) for key, value in arguments.items() if value is not None}
        instance = read_fields(fields | misspelt)
        fields.pop("parameters", None)
        self.__dict__.update(_instance=instance, _fields=fields)

    @property
    def name(self) -> str | None:
        """The title that the model was given, if any."""
        return self._fields.get("name")

    @property
    def parameters(self) -> Mapping[str, sp.Expr]:
        """The exact value of each parameter that has one."""
        return MappingProxyType(self._instance.values)

    def with_parameters(self, /, **values: Formula) -> "Model":
        """A copy with other parameter values. It shares the derived and compiled work."""
        model = object.__new__(type(self))
        model.__dict__.update(_instance=with_values(self._instance, values), _fields=self._fields)
        return model

    def replace(self, **fields: Any) -> "Model":
        """A copy with other fields, such as `discount_rate=0.1`. None removes a field."""
        return type(self)(**(self._arguments() | fields))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Model":
        """Read a TOML file with the same keys as `Model`, and a `[parameters]` table."""
        from pricecycle.files import read_model_file

        return cls(**read_model_file(path))

    def solve(
        self,
        n_prices: int | float = 1,
        order_up_to: Formula | None = None,
        prices: Iterable[Formula] | None = None,
        price_menu: Iterable[Formula] | None = None,
        segments: Literal["equal", "free"] = "equal",
        digits: int | None = None,
    ) -> Solution:
        """The best prices and order-up-to level, with a proved bound on what any policy earns.

        Args:
            n_prices: N, the number of prices in a cycle. It may be `math.inf`.
            order_up_to: S, if it is given and not to be chosen.
            prices: p_1 … p_N, if they are given. They set the number of prices.
            price_menu: The only prices that may be charged.
            segments: "free" also chooses the stock levels at which the price changes.
            digits: Return mpmath numbers with this many correct digits.

        Raises:
            NoOptimumError: No policy is best.

        >>> model = Model(demand="50 - p", volatility=10, order_cost="100 + 5S", holding_cost=1)
        >>> solution = model.solve(n_prices=8)
        >>> round(solution.profit, 4), solution.status
        (437.6245, 'optimal')
        """
        return solving.solve(self, n_prices, order_up_to, prices, price_menu, segments, digits)

    def _arguments(self) -> dict[str, Any]:
        return {**self._fields, "parameters": dict(self._instance.values)}

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Model is immutable. Use with_parameters or replace.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Model is immutable. Use with_parameters or replace.")

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._arguments(),)

    def _key(self) -> tuple[Any, ...]:
        return self.name, self._instance.form, frozenset(self._instance.values.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


def _frozen(value: Any) -> Any:
    """A sequence as a tuple, so that the caller cannot change it afterwards."""
    is_sequence = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set)
    return tuple(value) if is_sequence else value


def _unpickled(arguments: dict[str, Any]) -> Model:
    return Model(**arguments)
