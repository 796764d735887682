"""Any SymPy expressions as a function of a user's numbers and arrays."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

import mpmath
import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, Number, multiprecision
from pricecycle.numeric.discontinuities import Values, decided, discontinuous_parts
from pricecycle.numeric.lambdify import compiled
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.calculus import substitute_as_written
from pricecycle.symbolic.expressions.evaluation import evaluated, symbols_of, without_floats
from pricecycle.symbolic.expressions.exact import rational
from pricecycle.symbolic.expressions.functions import FUNCTIONS, KINKED, record_of
from pricecycle.symbolic.expressions.integrals import NumericIntegral

_GUARD_DIGITS = 15
# A value is redone if the bound on its relative error exceeds this. The true error is far smaller.
_FLOAT_ERROR = 1e-7
_MOST_DOUBLINGS = 4
_OPERATIONS = (sp.Add, sp.Mul, sp.Pow, Relational, sp.And, sp.Or, sp.Not, sp.ITE, ExprCondPair)


class ArrayFunction:
    """A compiled list of expressions. A part without code, such as an infimum, uses `evalf`.

    Comparisons and steps are decided exactly. A point at which floats overflow is computed again in
    mpmath. With `cancels`, so is each point at which rounding may have spoilt a value.

    Attributes:
        symbols: The symbols that need a value.
        without_code: The outermost parts that go through `evalf`.
    """

    def __init__(self, exprs: Sequence[sp.Basic], *, cancels: bool = False) -> None:
        whole = without_floats(sp.Tuple(*exprs))
        self.symbols = symbols_of(whole)
        self.without_code = tuple(_without_code(whole))
        self._cancels = cancels and all(isinstance(expr, sp.Expr) for expr in whole)
        # With error bounds, gamma is not taken in logarithms, and SciPy reports no overflow.
        self._overflows_unseen = self._cancels and whole.has(sp.gamma)
        self._slow = {part: sp.Dummy() for part in self.without_code}
        self._exprs = tuple(substitute_as_written(whole, self._slow) if self._slow else whole)
        self._discontinuous = discontinuous_parts(self._exprs, set(self.symbols))
        # A slow part may stand in a case that does not apply. Passing NaN for it reveals that.
        tests = sp.Tuple(*self._exprs).atoms(Relational) if self._slow else ()
        self._may_go_unused = bool(tests) and not sp.Tuple(*tests).has(*self._slow.values())
        self._bound: dict[Arithmetic, Array] = {}

    @staticmethod
    def array(field: str, given: object) -> Array:
        """Check a user's number or array, and return it in floats or as exact numbers."""
        try:
            if isinstance(given, float):
                return np.float64(given)
            array = np.asarray(given)
            if array.dtype.kind == "O":
                return _mapped(_exact, array, object)
            if array.dtype.kind not in "iuf":
                raise TypeError
            short = array.dtype.kind == "f" and array.itemsize < 8  # It stands for what it prints.
            return (array.astype(str) if short else array).astype(float)
        except (TypeError, ValueError):
            raise ModelError(f"{field}: {quoted(given)} is not a real number or array.") from None

    def __call__(self, values: Values, shape: tuple[int, ...], *, precise: bool) -> Array:
        """Return a row for each expression, broadcast to `shape`, at values from `array`."""
        arithmetic = multiprecision(mpmath.mp.dps + _GUARD_DIGITS) if precise else FLOAT
        overflows = ["gamma"] if self._overflows_unseen else []
        with np.errstate(all="ignore", over="call", call=lambda kind, _: overflows.append(kind)):
            table = self._rows(values, shape, arithmetic)
        if (self._cancels or overflows) and table.dtype != bool:
            table = self._refined(table, values, arithmetic, bool(overflows))
        return _mapped(mpmath.mpf, table, object) if precise and table.dtype != bool else table

    def _rows(self, given: Values, shape: tuple[int, ...], arithmetic: Arithmetic) -> Array:
        """Return the values. With `cancels`, a bound on the error of each row follows the rows."""
        if arithmetic not in self._bound:
            arguments = (*self.symbols, *self._discontinuous, *self._slow.values())
            self._bound[arithmetic] = compiled(
                self._exprs, arguments, (), arithmetic, errors=self._cancels, broadcast=False
            )()
        values = {symbol: _rounded(given[symbol], arithmetic) for symbol in self.symbols}
        outcomes = decided(self._discontinuous, given, values, arithmetic)
        function = partial(self._bound[arithmetic], *values.values(), *outcomes.values())
        if self._may_go_unused and arithmetic is FLOAT:
            table = _table(function(*[np.nan] * len(self._slow)), shape)
            if not np.isnan(table).any():
                return table
        return _table(function(*(_by_evalf(p, values, arithmetic) for p in self._slow)), shape)

    @np.errstate(all="ignore")
    def _refined(
        self, table: Array, values: Values, arithmetic: Arithmetic, overflowed: bool
    ) -> Array:
        """Return the rows without their error bounds, redone in twice the digits where spoilt."""
        shape, allowed = table.shape[1:], _FLOAT_ERROR if arithmetic is FLOAT else mpmath.mp.eps
        count, found = len(self._exprs), table.reshape(len(table), -1)
        rows, places = found[:count], np.arange(found.shape[1])
        for _ in range(_MOST_DOUBLINGS):
            sizes = np.abs(found[:count])
            spoilt = np.zeros(len(places), dtype=bool)
            if overflowed and arithmetic is FLOAT:
                spoilt |= ~np.isfinite(found).all(axis=0)
            if self._cancels:
                wide = found[count:] * arithmetic.unit > allowed * sizes
                spoilt |= (wide | (sizes == np.inf)).any(axis=0)
            if not len(places := places[spoilt]):
                break
            arithmetic = multiprecision(2 * arithmetic.digits)
            columns = {s: np.broadcast_to(values[s], shape).flat[places] for s in self.symbols}
            found = self._rows(columns, places.shape, arithmetic)
            rows[:, places] = found[:count]
        return rows.reshape(count, *shape)


def _table(rows: Sequence[Array], shape: tuple[int, ...]) -> Array:
    return np.array([np.broadcast_to(row, shape) if shape else np.asarray(row)[()] for row in rows])


def _mapped(function: Array, array: Array, dtype: type) -> Array:
    return np.array([function(x) for x in array.flat], dtype=dtype).reshape(array.shape)[()]


def _exact(given: object) -> Number:
    """Return a real number that loses nothing of `given`, or raise a `ModelError`."""
    if isinstance(given, sp.Expr) and given.is_number and given.is_extended_real:
        return without_floats(given)
    if hasattr(given, "_mpf_") or (isinstance(given, float) and not np.isfinite(given)):
        return given
    return rational(given)


def _rounded(given: Array, arithmetic: Arithmetic) -> Array:
    """Round to an arithmetic. A float stands for the decimal that it prints as."""
    if isinstance(given, sp.Expr):
        return _constant(given, arithmetic)
    array = np.asarray(given)
    if array.dtype != object and arithmetic is FLOAT:
        return given
    return _mapped(
        lambda x: arithmetic.number(str(x) if isinstance(x, float) else x), array, arithmetic.dtype
    )


@lru_cache(maxsize=256)
def _constant(value: sp.Expr, arithmetic: Arithmetic) -> Number:
    return arithmetic.number(value)


def _without_code(exprs: Sequence[sp.Basic]) -> Iterator[sp.Basic]:
    """Yield the outermost parts that `compiled` cannot write."""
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
        elif isinstance(part, NumericIntegral):
            pending += [part.function, *part.limits[0]]
        else:
            yield part


def _by_evalf(part: sp.Expr, values: Values, arithmetic: Arithmetic) -> Array:
    def value(*numbers: Number) -> Number:
        found = evaluated(part, numbers, arithmetic.digits + 2)
        return arithmetic.number(rational(found) if found.is_finite else float(found))

    arrays = [values[symbol] for symbol in symbols_of(part)]
    return np.vectorize(value, otypes=[arithmetic.dtype])(*arrays)[()] if arrays else value()
