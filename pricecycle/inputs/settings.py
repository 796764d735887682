"""Decides what a table's columns set in a model: its parameters, the letter e, and its fields."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.inputs.fields import BASIC_FORMULAS, FIELDS, field_formula, listing
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.characters import plain
from pricecycle.symbolic.notation import VARIABLE_SYMBOLS, VARIABLES
from pricecycle.symbolic.specification import Instance
from pricecycle.symbolic.variants import VARIANTS
from pricecycle.tables.labels import Match, Matcher, clean_label, unused
from pricecycle.tables.numbers import is_number

#: The fields that a column can set, and the variable of each.
_VARIABLE = {name: variables[0] for name, variables in BASIC_FORMULAS.items()} | {
    name: variant.variable for name, variant in VARIANTS.items()
}
#: The only fields that a column adds, as a table may list a lead time or the like for other uses.
_ADDED_BY_COLUMNS = ("volatility", "holding_cost", "backorder_cost", "discount_rate")


@dataclass(frozen=True)
class Selection:
    """The columns in use, under the names of the parameters or fields that they set.

    Attributes:
        fields: For each of these names whose label is a field's, that field.
    """

    matches: dict[str, Match]
    fields: dict[str, str]
    doubts: list[str]


class Settings:
    """The parameters and fields that columns can set in one model, and the model that results."""

    def __init__(self, model: Definition) -> None:
        instance = instance_of(model)
        self.model, self.instance = model, instance
        self.parameters = _names(instance.spec.parameters)
        self._formulas = dict(instance.spec.formulas())
        other_curve = {"demand", "inverse_demand"} - {instance.spec.curve_field}
        self._fields = [f for f in _VARIABLE if f not in {*other_curve, *self.parameters}]
        self._fixed = [*other_curve, *(field for field in FIELDS if field.endswith("_range"))]
        self._with_e = None if "e" in self.parameters else _with_parameter_e(model)
        self.matcher = Matcher([*self.parameters, *["e"] * bool(self._with_e), *self._fields])

    def select(
        self, labels: Sequence[str], cells: Callable[[int], Iterable[object]] | None = None
    ) -> Selection:
        """Return the columns whose labels name a parameter or a field.

        `cells` gives a column's contents. With it, a column of unfit contents is passed over.
        """
        found, doubts = self.matcher.match(labels)
        fixed = Matcher(self._fixed)
        doubts += [
            unused(label, "A column cannot set this field, but can set a parameter in its formula.")
            for label in labels
            if fixed.fits(label) and not self.matcher.fits(label)
        ]
        matches, fields = {}, {}
        for name, match in found.items():
            target = self._target(name)
            if target != name and (target in found or target in matches):
                why = f"The model's {name} is {target}, which another column sets."
            else:
                why = self._objection(name, match, cells(match.place)) if cells else ""
            if why:
                doubts.append(unused(match.label, why))
                continue
            matches[target] = match
            if name in self._fields:
                fields[target] = name
            doubts += self._second_readings(name, match)
        return Selection(matches=matches, fields=fields, doubts=doubts)

    def is_formula(self, field: str, cell: object) -> bool:
        """Return whether a cell is a formula in the field's variable or the model's parameters."""
        if not isinstance(cell, str) or is_number(cell):
            return False
        symbols = _symbols(field, cell, tuple(self.parameters))
        return _VARIABLE[field] in symbols or (
            bool(symbols - VARIABLE_SYMBOLS)
            and set(_names(symbols - VARIABLE_SYMBOLS)) <= set(self.parameters)
        )

    def check(self, selection: Selection) -> list[str]:
        """Refuse columns that leave a parameter without a value.

        Return a warning for each column whose parameter is in a formula that another replaces.
        """
        names = selection.matches
        if not names:
            listed = listing(self.parameters)
            raise ModelError(f"table: no column is named after a parameter or a field. {listed}")
        instance = instance_of(self.adapted(names))
        needed = _names(instance.spec.parameters)
        supplied = {name: sp.S.One for name in names if name in needed}
        Instance(instance.spec, {**instance.values, **supplied}).require_values()
        return [
            unused(match.label, f"Another column replaces the formula that has {name}.")
            for name, match in names.items()
            if name not in needed
        ]

    def adapted(
        self, names: Collection[str], formulas: Mapping[str, str] | None = None
    ) -> Definition:
        """Return the model with these `formulas`, and a parameter for each field in `names`."""
        model, changes = self._base(names), self._changes(names, formulas or {})
        if not changes:
            return model
        needed = self.needed(names, changes)
        values = {name: value for name, value in model.parameters.items() if name in needed}
        return model.replace(**changes, parameters=values)

    def needed(self, names: Collection[str], formulas: Mapping[str, str]) -> list[str]:
        """Return the parameters of the model that `adapted` gives for the same arguments."""
        model, changes = self._base(names), self._changes(names, formulas)
        kept = instance_of(model).spec.formulas()
        used = [formula.free_symbols for field, formula in kept if field not in changes]
        used += [_symbols(field, text, tuple(model.parameters)) for field, text in changes.items()]
        return _names(set().union(*used) - VARIABLE_SYMBOLS)

    def _base(self, names: Collection[str]) -> Definition:
        return self._with_e if self._with_e and "e" in names else self.model

    def _changes(self, names: Collection[str], formulas: Mapping[str, str]) -> dict[str, str]:
        return {**{name: name for name in names if name in self._fields}, **formulas}

    def _target(self, name: str) -> str:
        """Return the name that a column sets: for a field that is one parameter, that parameter."""
        formula = self._formulas.get(name) if name in self._fields else None
        return str(formula) if str(formula) in self.parameters else name

    def _varies(self, name: str) -> bool:
        variable = _VARIABLE[name] if name in self._fields else None
        return variable is not None and self._formulas[name].has(variable)

    def _objection(self, name: str, match: Match, cells: Iterable[object]) -> str:
        """Return why a column is not what its label suggests, or "" if it is."""
        if name not in self._fields and match.exact:
            return ""
        if clean_label(match.label) in VARIABLES and name.isascii() and len(name) == 1:
            return f"It is named after a variable. Did you mean {name!r}?"
        is_field = name in self._fields
        if is_field and name not in (*self._formulas, *_ADDED_BY_COLUMNS):
            return f"The model has no {name}. Give it one, and the column will replace it."
        if self._varies(name) and name != "volatility":  # Such as last year's demand.
            if any(self.is_formula(name, cell) for cell in cells):
                return ""
            return f"It holds no formulas, and the model's {name} is one in {_VARIABLE[name]}."
        if match.exact or any(
            is_number(cell) or (is_field and self.is_formula(name, cell)) for cell in cells
        ):
            return ""
        return f"It is named like {name}, but holds no numbers."

    def _second_readings(self, name: str, match: Match) -> list[str]:
        """Return a warning if a column sets more than its user may have meant."""
        label = quoted(match.label)
        if name == "volatility" and self._varies(name):
            return [f"The column {label} replaces the whole formula {self._formulas[name]}."]
        if name == "e" and self._with_e:
            formulas = instance_of(self._with_e).spec.formulas()
            if any(str(power.base) == "e" for _, f in formulas for power in f.atoms(sp.Pow)):
                return [f"The column {label} sets e. For Euler's number, write exp(...)."]
        return []


def _names(symbols: Iterable[sp.Symbol]) -> list[str]:
    return [symbol.name for symbol in symbols]


@lru_cache(maxsize=1024)
def _symbols(field: str, text: str, given: tuple[str, ...]) -> frozenset[sp.Symbol]:
    try:
        return frozenset(field_formula(field, text, given).free_symbols)
    except ModelError:
        return frozenset()


def _with_parameter_e(model: Definition) -> Definition | None:
    """Return the model with e as a parameter, or None unless an e was typed for Euler's number."""
    if not re.search(r"(?<![^\W\d])e(?!\w)", plain(repr(model))):  # Spares most models a parse.
        return None
    try:
        return model.replace(parameters={**model.parameters, "e": sp.E})
    except ModelError:
        return None
