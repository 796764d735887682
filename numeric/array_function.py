"""Any SymPy expressions as a function of a user's numbers and arrays."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import mpmath
import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, Number, multiprecision
from pricecycle.numeric.lambdify import compiled
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.calculus import substitute_as_written
from pricecycle.symbolic.expressions.evaluation import evaluated, symbols_of, without_floats
from pricecycle.symbolic.expressions.exact import rational
from pricecycle.symbolic.expressions.functions import FUNCTIONS, KINKED, record_of

_GUARD_DIGITS = 15
_FLOAT_ERROR = 1e-7  # Relative. The bound that is held to this is seldom near the true error.
_MOST_DOUBLINGS = 4
_OPERATIONS = (sp.Add, sp.Mul, sp.Pow, Relational, sp.And, sp.Or, sp.Not, sp.ITE, ExprCondPair)


class ArrayFunction:
    """Expressions, compiled. A part that has no code, such as an infimum, goes through `evalf`.

    With `cancels`, each point at which rounding may have spoilt a value is redone in more digits.

    Attributes:
        symbols: Those that need a value.
        without_code: The outermost parts that go through `evalf`.
    """

    def __init__(self, exprs: Sequence[sp.Basic], *, cancels: bool = False) -> None:
        whole = without_floats(sp.Tuple(*exprs))
        self.symbols = symbols_of(whole)
        self.without_code = tuple(_without_code(whole))
        self._cancels = cancels and all(isinstance(expr, sp.Expr) for expr in whole)
        self._slow = {part: sp.Dummy() for part in self.without_code}
        self._exprs = tuple(substitute_as_written(whole, self._slow))
        # A slow part may stand in a case that does not apply. NaN in its place tells.
        tests = sp.Tuple(*self._exprs).atoms(Relational) if self._slow else ()
        self._may_go_unused = bool(tests) and not sp.Tuple(*tests).has(*self._slow.values())
        self._bound: dict[Arithmetic, Array] = {}

    @staticmethod
    def array(field: str, given: object, *, precise: bool) -> Array:
        """A user's number or array, in floats or in a little more than mpmath's precision."""
        try:
            if isinstance(given, float) and not precise:
                return np.float64(given)
            array = np.asarray(given)
            if array.dtype.kind not in "iufO":
                raise TypeError
            if not precise and array.dtype.kind != "O":
                return array.astype(float)
            return _mapped(partial(_number, _arithmetic(precise)), array, precise)
        except (TypeError, ValueError):
            raise ModelError(f"{field}: {quoted(given)} is not a real number or array.") from None

    @np.errstate(all="ignore")
    def __call__(
        self, values: Mapping[sp.Symbol, Array], shape: tuple[int, ...], *, precise: bool
    ) -> Array:
        """At values from `array`: a row for each expression, broadcast to `shape`."""
        arithmetic = _arithmetic(precise)
        table = self._rows(values, shape, arithmetic)
        if self._cancels:
            table = self._refined(table, values, arithmetic, precise)
        return _mapped(mpmath.mpf, table, True) if precise and table.dtype != bool else table

    def _rows(
        self, values: Mapping[sp.Symbol, Array], shape: tuple[int, ...], arithmetic: Arithmetic
    ) -> Array:
        """With `cancels`, a bound on the error of each row follows the rows."""
        if arithmetic not in self._bound:
            arguments = (*self.symbols, *self._slow.values())
            self._bound[arithmetic] = compiled(
                self._exprs, arguments, (), arithmetic, errors=self._cancels, broadcast=False
            )()
        function = partial(self._bound[arithmetic], *(values[symbol] for symbol in self.symbols))
        if self._may_go_unused and arithmetic is FLOAT:
            table = _table(function(*[np.nan] * len(self._slow)), shape)
            if not np.isnan(table).any():
                return table
        return _table(function(*(_by_evalf(p, values, arithmetic) for p in self._slow)), shape)

    def _refined(
        self, table: Array, values: Mapping[sp.Symbol, Array], arithmetic: Arithmetic, precise: bool
    ) -> Array:
        """The rows without their error bounds, in twice the digits wherever those are too wide."""
        shape, allowed = table.shape[1:], mpmath.mp.eps if precise else _FLOAT_ERROR
        rows, errors = np.split(table.reshape(len(table), -1), 2)
        found, places = rows, np.arange(rows.shape[1])
        for _ in range(_MOST_DOUBLINGS):
            sizes = np.abs(found)
            spoilt = (errors * arithmetic.unit > allowed * sizes) | (sizes == np.inf)
            places = places[spoilt.any(axis=0)]
            if not len(places):
                break
            arithmetic = multiprecision(2 * arithmetic.digits)
            columns = ((s, np.broadcast_to(values[s], shape).flat[places]) for s in self.symbols)
            finer = {symbol: arithmetic.array(column) for symbol, column in columns}
            found, errors = np.split(self._rows(finer, places.shape, arithmetic), 2)
            rows[:, places] = found
        return rows.reshape(len(rows), *shape)


def _arithmetic(precise: bool) -> Arithmetic:
    return multiprecision(mpmath.mp.dps + _GUARD_DIGITS) if precise else FLOAT


def _table(rows: Sequence[Array], shape: tuple[int, ...]) -> Array:
    return np.array([np.broadcast_to(row, shape) if shape else np.asarray(row)[()] for row in rows])


def _mapped(function: Array, array: Array, precise: bool) -> Array:
    found = np.array([function(x) for x in array.flat], dtype=object if precise else float)
    return found.reshape(array.shape)[()]


def _number(arithmetic: Arithmetic, given: object) -> Number:
    """A float stands for the decimal that it prints as, as everywhere else."""
    if isinstance(given, sp.Expr) and given.is_number and given.is_extended_real:
        return arithmetic.number(given)
    if hasattr(given, "_mpf_") or (isinstance(given, float) and not np.isfinite(given)):
        return arithmetic.number(given)
    return arithmetic.number(rational(given))


def _without_code(exprs: Sequence[sp.Basic]) -> Iterator[sp.Basic]:
    """The outermost parts that `compiled` cannot write."""
    seen, pending = set(), list(exprs)
    while pending:
        if (part := pending.pop()) in seen or part.is_Atom:
            continue
        seen.add(part)
        named = part.func.__name__ in FLOAT.functions and not isinstance(part, AppliedUndef)
        if (record_of(part) if part.func in FUNCTIONS else named) or isinstance(
            part, (*_OPERATIONS, *KINKED)
        ):
            pending += part.args
        else:
            yield part


def _by_evalf(part: sp.Expr, values: Mapping[sp.Symbol, Array], arithmetic: Arithmetic) -> Array:
    def value(*numbers: Number) -> Number:
        found = evaluated(part, numbers, arithmetic.digits + 2)
        return arithmetic.number(rational(found) if found.is_finite else float(found))

    arrays = [values[symbol] for symbol in symbols_of(part)]
    return np.vectorize(value, otypes=[arithmetic.dtype])(*arrays)[()] if arrays else value()
