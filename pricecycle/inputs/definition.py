"""What a model is made of: its fields as typed, and the formulas and values read from them."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, NoReturn, Self, TypeAlias

import numpy as np
import sympy as sp

from pricecycle.display.encodings import escaped, output_encoding
from pricecycle.display.report import Excerpt
from pricecycle.display.statement import statement
from pricecycle.inputs.fields import parameter_name, read_fields, sympy_parts, with_values
from pricecycle.symbolic.expressions.own_symbols import OwnSymbols
from pricecycle.symbolic.specification import Instance

Formula: TypeAlias = str | float | sp.Expr


class Definition:
    """The immutable data of a `Model`, apart from what can be asked of it."""

    _instance: Instance
    _fields: Mapping[str, Any]
    _keys: Mapping[str, sp.Symbol]  # The keys of `parameters` that were SymPy symbols.

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        fields = {key: _frozen(value) for key, value in arguments.items() if value is not None}
        instance = read_fields(fields)
        given = fields.pop("parameters", {})
        keys = {parameter_name(key): key for key in given if isinstance(key, sp.Symbol)}
        self.__dict__.update(_instance=instance, _fields=fields, _keys=keys)

    @property
    def name(self) -> str | None:
        """The title that the model was given, if any."""
        return self._fields.get("name")

    @property
    def parameters(self) -> Mapping[str, sp.Expr]:
        """The exact value of each parameter that has one."""
        return MappingProxyType(self._instance.values)

    def with_parameters(self, /, **values: Formula) -> Self:
        """Return a copy with other parameter values. It shares the derived and compiled work."""
        model = object.__new__(type(self))
        model.__dict__.update(self.__dict__, _instance=with_values(self._instance, values))
        return model

    def replace(self, **fields: Any) -> Self:
        """Return a copy with other fields, such as `discount_rate=0.1`. None removes a field."""
        if isinstance(fields.get("parameters"), Mapping):
            fields["parameters"] = _keyed(self, fields["parameters"])
        return type(self)(**(arguments_of(self) | fields))

    def __repr__(self) -> str:
        values = {name: _written(value) for name, value in self._instance.values.items()}
        arguments = {**self._fields, "parameters": values} if values else self._fields
        listed = ", ".join(f"{key}={value!r}" for key, value in arguments.items())
        return escaped(f"Model({listed})", output_encoding())

    def _repr_markdown_(self) -> str:
        return Excerpt(tuple(statement(self._instance, self.name)))._repr_markdown_()

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Model is immutable. Use with_parameters or replace.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Model is immutable. Use with_parameters or replace.")

    def _key(self) -> tuple[Any, ...]:
        return self.name, self._instance.spec, frozenset(self._instance.values.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Definition) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


def instance_of(model: Definition) -> Instance:
    """Return a model's formulas, and the values of its parameters."""
    return model._instance


def decided(model: Definition, values: Mapping[str, sp.Expr]) -> Definition:
    """Return the model in which the further decisions are parameters, with these values."""
    if not model._instance.spec.decisions:
        return model
    fixed = object.__new__(type(model))
    fields = {key: value for key, value in model._fields.items() if key != "decisions"}
    fixed.__dict__.update(model.__dict__, _fields=fields, _instance=model._instance.decided({}))
    return fixed.with_parameters(**values)


def arguments_of(model: Definition) -> dict[str, Any]:
    """Return the arguments of `Model` that would make it again."""
    return {**model._fields, "parameters": _keyed(model, model._instance.values)}


def own_symbols_of(model: Definition) -> OwnSymbols:
    """Return the SymPy symbols and functions in which a model was given."""
    parameters = [symbol.name for symbol in model._instance.spec.parameters]
    return OwnSymbols.among(sympy_parts(arguments_of(model)), parameters)


def _keyed(model: Definition, values: Mapping[Any, Formula]) -> dict[str | sp.Symbol, Formula]:
    """Return `values` under the symbols that were keys of the model's `parameters`."""
    return {model._keys.get(name, name): value for name, value in values.items()}


def _frozen(value: Any) -> Any:
    """Return a copy of a sequence or a mapping, which the caller cannot change afterwards."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {
            key: v if isinstance(v, np.ndarray) and not v.ndim else _frozen(v)
            for key, v in value.items()
        }
    is_sequence = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set)
    return tuple(value) if is_sequence else value


def _written(value: sp.Expr) -> int | float | str:
    """Return a parameter's value as one would type it."""
    if value.is_Integer:
        return int(value)
    return float(value) if value == sp.Rational(repr(float(value))) else str(value)
