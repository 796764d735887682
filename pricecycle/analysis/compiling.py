"""`Derivation.lambdify`: the results of a derivation as functions of numbers and arrays."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Any, Literal, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.core.function import AppliedUndef

from pricecycle.display.progress import activity
from pricecycle.inputs.arguments import plain_arrays
from pricecycle.inputs.definition import instance_of
from pricecycle.numeric.solve import ArrayDerivatives, ArrayFunction
from pricecycle.results import derivation as results
from pricecycle.symbolic.derivation.names import member
from pricecycle.symbolic.derivation.second_order import pivot_conditions
from pricecycle.symbolic.derivation.setting import assumed_sign, shaping_parameters
from pricecycle.symbolic.derivation.stable import stable_ratio, without_overflow
from pricecycle.symbolic.errors import ModelError, quoted, suggestion
from pricecycle.symbolic.expressions.calculus import substitute_as_written
from pricecycle.symbolic.expressions.evaluation import symbols_of
from pricecycle.symbolic.limits import one_of

Numbers: TypeAlias = Any  # A number or an array, of floats or of mpmath's numbers.
Target: TypeAlias = str | sp.Basic

_CURVATURES = ("G1", "G2")
_ORDERS = {"gradient": 1, "hessian": 2}
_RESULTS = (
    *("objective", "gradient", "hessian", "first_order_conditions", "second_order_conditions"),
    *(*_CURVATURES, "spread_bound", "paper_bound", "bound", "estimate"),
)


@dataclass(frozen=True, repr=False)
class Derivation(results.DerivationRecord):
    # The record, with the one method that needs the compiler, which results do not import.
    __doc__ = results.DerivationRecord.__doc__

    def lambdify(
        self,
        expression: str | sp.Basic | Sequence[sp.Basic] = "objective",
        backend: Literal["numpy", "mpmath"] = "numpy",
    ) -> "CompiledFunction":
        """Compile a result to take `variables` by position, and parameters by keyword.

        Arrays broadcast, and the model's values fill in the parameters that are left out. G1 and
        G2 take the variable's first and last value. An equation gives its left side less its right.

        Args:
            expression: The name of a result, such as "objective", "gradient", "hessian" or "G2",
                or any expression, sequence or matrix in the derivation's symbols.
            backend: "mpmath" works to the precision that mpmath has when the function is called.
        """
        precise = one_of("backend", backend, ("numpy", "mpmath")) == "mpmath"
        if isinstance(expression, str):
            target = one_of("expression", expression, _RESULTS)
        else:
            target = results.as_expression(expression)
        with activity("Compiling"):
            return CompiledFunction(derivation=self, target=target, precise=precise)


@dataclass(frozen=True, repr=False)
class CompiledFunction:
    """What `Derivation.lambdify` returns. It can be pickled.

    A gradient's or a matrix's own axes come first, and then those of the arguments.
    """

    derivation: Derivation
    target: Target
    precise: bool

    def __post_init__(self) -> None:
        _ = self._formulas  # What cannot be compiled is refused now, not at the first call.

    @cached_property
    def _formulas(self) -> "list[_Formula]":
        signatures = _signatures(self.derivation, self.target)
        return [_formula(self.derivation, self.target, names) for names in signatures]

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the arguments that go by position."""
        return self._formulas[0].variables

    def __call__(self, /, *variables: Numbers, **parameters: Numbers) -> Numbers:
        fitting = (f for f in self._formulas if len(f.variables) == len(variables))
        formula = next(fitting, self._formulas[0])
        parameters = formula.own.by_our_names(parameters)
        formula.require_arguments(len(variables), parameters)
        given, masks = plain_arrays(
            dict(zip(formula.variables, variables, strict=True)) | parameters
        )
        arrays = {name: ArrayFunction.array(name, values) for name, values in given.items()}
        try:
            shape = np.broadcast_shapes(*map(np.shape, arrays.values()))
        except ValueError:
            shapes = ", ".join(f"{k} {np.shape(v)}" for k, v in arrays.items() if np.ndim(v))
            raise ModelError(f"The arrays' shapes do not broadcast: {shapes}.") from None
        changed = [name for name in parameters if name in formula.parameters]
        with activity("Computing"):
            if isinstance(self.target, str) and changed:
                result = self._by_signs(arrays, changed, shape)
            else:
                result = formula.at(arrays, shape, precise=self.precise)
        if not masks:
            return result
        mask = reduce(np.logical_or, masks, np.zeros(np.shape(result), dtype=bool))
        return np.ma.masked_array(result, mask)[()]

    def _by_signs(
        self, arrays: Mapping[str, Numbers], changed: Collection[str], shape: tuple[int, ...]
    ) -> Numbers:
        """Compute the result, deriving it anew for parameters that break its assumptions."""
        formula = self._formulas[0]
        result = formula.at(arrays, shape, precise=self.precise)
        pending = ~formula.holds({name: arrays[name] for name in changed}, shape)
        if not pending.any():
            return result
        result, pending = np.array(result), np.array(pending)
        arrays = {name: np.broadcast_to(array, shape) for name, array in arrays.items()}
        while pending.any():
            first = tuple(np.argwhere(pending)[0])
            model = self.derivation.model.with_parameters(**{k: arrays[k][first] for k in changed})
            formula = _formula(replace(self.derivation, model=model), self.target, self.variables)
            here = np.array(pending & formula.holds({k: arrays[k] for k in changed}, shape))
            here[first] = True
            part = {name: array[here] for name, array in arrays.items()}
            result[..., here] = formula.at(part, (int(here.sum()),), precise=self.precise)
            pending[here] = False
        return result[()]

    def __repr__(self) -> str:
        name = self.target if isinstance(self.target, str) else "function"
        return f"<compiled {name}({', '.join(self.variables)})>"

    def __reduce__(self) -> tuple[object, ...]:
        return CompiledFunction, (self.derivation, self.target, self.precise)


class _Formula:
    """One result of one derivation, compiled."""

    def __init__(self, derivation: Derivation, target: Target, variables: tuple[str, ...]) -> None:
        self.variables = variables
        self._instance = instance_of(derivation.model)
        self.parameters = [symbol.name for symbol in self._instance.spec.parameters]
        substitution = results.substitution_of(derivation)
        self.own = substitution.own
        derived = substitution.derived
        order = _ORDERS.get(target, 0) if isinstance(target, str) and derived.count else 0
        stable = _stable(derivation, "objective" if order else target)
        # The written forms of a variant are small differences of large terms as γ or δ falls to 0.
        cancels = stable is None and bool(derived.setting.spec.departures) and not derived.feedback
        self._function: ArrayFunction | ArrayDerivatives
        if order:
            both = sp.Tuple(
                derivation.objective if stable is None else stable, *derivation.variables
            )
            (objective, *decisions), _ = _prepared(derivation, both, variables)
            self._function = ArrayDerivatives(objective, decisions, order, cancels=cancels)
            self._shape = (len(decisions),) * order
        else:
            exprs, self._shape = _prepared(
                derivation, target if stable is None else stable, variables
            )
            if cancels and derived.variant:
                exprs = list(without_overflow(sp.Tuple(*exprs)))
            self._function = ArrayFunction(exprs, cancels=cancels)
        _require_numeric(self._function.without_code, derived.count)
        self._names = {symbol: substitution.name(symbol) for symbol in self._function.symbols}
        known = dict.fromkeys([*self.parameters, *self._names.values()])
        self._keywords = [name for name in known if name not in self.variables]
        self._needed = [
            name
            for name in self._keywords
            if name in self._names.values() and name not in self._instance.values
        ]

    def require_arguments(self, count: int, keywords: Collection[str]) -> None:
        if count != len(self.variables):
            raise ModelError(
                f"The function takes {', '.join(self.variables)} by position, "
                f"and got {count} value{'s' * (count != 1)}."
            )
        for name in keywords:
            if name not in self._keywords:
                raise ModelError(
                    f"{quoted(name)} is not a parameter.{suggestion(name, self._keywords)} "
                    f"The function takes {', '.join(self._keywords) or 'nothing'} by keyword."
                )
        if missing := [name for name in self._needed if name not in keywords]:
            raise ModelError(f"No value is given for {', '.join(missing)}. Pass it by keyword.")

    @cached_property
    def _floats(self) -> dict[str, np.float64]:
        return {name: np.float64(value) for name, value in self._instance.values.items()}

    def at(
        self, arrays: Mapping[str, Numbers], shape: tuple[int, ...], *, precise: bool
    ) -> Numbers:
        known = {**self._instance.values, **arrays}
        values = {symbol: known[name] for symbol, name in self._names.items()}
        return self._function(values, shape, precise=precise).reshape(self._shape + shape)[()]

    @cached_property
    def _conditions(self) -> list[ArrayFunction]:
        return [ArrayFunction([condition]) for condition in self._instance.spec.assume]

    @cached_property
    def _shaping(self) -> set[str]:
        return shaping_parameters(self._instance)

    def holds(self, changed: Mapping[str, Numbers], shape: tuple[int, ...]) -> NDArray[np.bool_]:
        """Mark where parameters keep the signs and meet the assumptions of the derivation."""
        floats = {name: np.asarray(array, dtype=float) for name, array in changed.items()}
        holds, undefined = np.ones(shape, dtype=bool), np.zeros(shape, dtype=bool)
        for name, array in floats.items():
            undefined |= ~np.isfinite(array)
            if name in self._shaping:
                holds &= array == self._floats[name]
            elif (sign := assumed_sign(self._instance, name)) is not None:
                holds &= np.sign(array) == sign
        known = self._floats | floats
        for condition in self._conditions:
            if all(symbol.name in known for symbol in condition.symbols):
                values = {symbol: known[symbol.name] for symbol in condition.symbols}
                holds &= condition(values, shape, precise=False)[0]
        return np.asarray(holds | undefined)


_formula = lru_cache(maxsize=64)(_Formula)


def _stable(derivation: Derivation, target: Target) -> sp.Basic | None:
    """Return a variant's named result as it is arranged for floats, if it has such a form."""
    substitution = results.substitution_of(derivation)
    derived = substitution.derived
    has_form = isinstance(target, str) and target in ("objective", "second_order_conditions")
    if not (has_form and derived.count and derived.setting.spec.departures):
        return None
    top, bottom = ratio = stable_ratio(derived)
    found = top / bottom if target == "objective" else sp.Tuple(*pivot_conditions(derived, ratio))
    return substitution.own.restored(found)


def _signatures(derivation: Derivation, target: Target) -> list[tuple[str, ...]]:
    """Return the lists of names that may go by position: the variables, or a span's two ends."""
    substitution = results.substitution_of(derivation)
    derived = substitution.derived
    variables = tuple(substitution.name(x) for x in derived.variables if not x.is_Function)
    span = tuple(member(derived.decision, index).name for index in (1, "N"))
    if isinstance(target, str):
        return [span if target in _CURVATURES else variables]
    names = set(map(substitution.name, symbols_of(target)))
    names -= {symbol.name for symbol in instance_of(derivation.model).spec.parameters}
    first, last = ({member(f, k).name for f in derived.names.curve.values()} for k in (1, "N"))
    if not (derived.is_base and names <= first | last):
        return [variables]
    spans = names & last or not derived.count or target in (derivation.G1, derivation.G2)
    return [span, variables] if spans else [variables, span]


def _prepared(
    derivation: Derivation, target: Target, variables: tuple[str, ...]
) -> tuple[list[sp.Basic], tuple[int, ...]]:
    """Return a function's entries in terms of `variables`, and the shape that they fill."""
    substitution = results.substitution_of(derivation)
    derived = substitution.derived
    entries, shape = _entries(getattr(derivation, target) if isinstance(target, str) else target)
    whole = sp.Tuple(*entries)
    ends = [member(derived.decision, index) for index in (1, "N")]
    periods = [member(derived.decision, n + 1) for n in range(derived.count or 0)]
    known = ends if ends[1].name in variables or not periods else periods
    whole = substitution.in_terms_of(whole, {symbol.name: symbol for symbol in known})
    plain = {s: sp.Symbol(substitution.name(s)) for s in symbols_of(whole) if s.is_Indexed}
    if isinstance(target, str) and target in _CURVATURES:  # Closed forms count on the ends' order.
        heads = (sp.Max, sp.Min) if derivation.variable == "rate" else (sp.Min, sp.Max)
        plain = {end: head(*ends, evaluate=False) for end, head in zip(ends, heads, strict=True)}
    return list(substitute_as_written(whole, plain) if plain else whole), shape


def _entries(expr: sp.Basic | tuple[sp.Basic, ...]) -> tuple[list[sp.Basic], tuple[int, ...]]:
    """Return the entries row by row, and their shape. An equation gives left side less right."""
    if isinstance(expr, sp.MatrixBase):
        return list(expr), expr.shape
    if not isinstance(expr, tuple | sp.Tuple):
        return [expr.lhs - expr.rhs if isinstance(expr, sp.Eq) else expr], ()
    rows = [_entries(row) for row in expr]
    if len({shape for _, shape in rows}) != 1:
        raise ModelError("expression: a sequence must hold one or more parts of one shape.")
    return [entry for entries, _ in rows for entry in entries], (len(rows), *rows[0][1])


def _require_numeric(parts: Sequence[sp.Basic], count: int | None) -> None:
    expr = sp.Tuple(*parts)
    if not count and expr.has(sp.Sum, sp.Product, sp.Integral):
        raise ModelError("lambdify: for this result, derive with a whole number for n_prices.")
    if calls := sorted({call.name for call in expr.atoms(AppliedUndef)}):
        raise ModelError(f"lambdify: the function {calls[0]} has no formula to compute.")
    if expr.has(sp.Derivative):
        raise ModelError(
            "lambdify: the expression holds a derivative that SymPy could not work out. "
            "Declare your symbols real, or use gradient and hessian."
        )
