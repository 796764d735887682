"""The two kinds of number that solvers run on: NumPy's floats, and mpmath's in object arrays."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, Literal, TypeAlias

import mpmath
import numpy as np
import sympy as sp
from flint import arb

from pricecycle.symbolic.errors import PricecycleError
from pricecycle.symbolic.expressions.functions import FUNCTIONS
from pricecycle.symbolic.expressions.functions.incomplete_heads import SHAPE_SLOPES
from pricecycle.symbolic.expressions.functions.record import from_scipy
from pricecycle.symbolic.heartbeat import tick
from pricecycle.symbolic.intervals import balls

Number: TypeAlias = mpmath.mpf  # Or a float, which has the same operations.
Array: TypeAlias = Any  # An array or a scalar of either kind of number.
Roundable: TypeAlias = sp.Expr | arb | Number  # What can be rounded to a `Number`.

_RECURRENCE_LIMIT = 0.03  # Below this times the order, the upward recurrence loses digits.
_erfcx = from_scipy("erfcx")


class Imprecise(Exception):
    """The arithmetic in use overflowed, or rounded too much away."""


@contextmanager
def failing_as(message: str) -> Iterator[None]:
    """Silence NumPy's warnings, and turn `Imprecise` into an error with this message."""
    try:
        with np.errstate(all="ignore"):
            yield
    except Imprecise:
        raise PricecycleError(message) from None


class Arithmetic:
    """A kind of number with its functions. This base class is that of floats.

    `unit` is the largest relative error of one rounding.
    """

    name: Literal["float64", "mpmath"] = "float64"
    dtype: Any = float
    digits = 15
    unit: Number = 2.0**-53
    smallest: Number = 1e-290  # Times `unit`, this covers what is lost to underflow.
    ball_bits = balls.BITS
    quadrature_error = 100.0  # An integral's relative error, as a multiple of `unit`.

    def __init__(self) -> None:
        self.functions: dict[str, Callable[..., Array]] = {
            **{function.name: function.float_value for function in FUNCTIONS.values()},
            **{head.__name__: head.float_value for head in SHAPE_SLOPES},
            "sqrt": np.sqrt,
            "ExpRemainder": self._exp_remainder,
            "HalfNormalMoment": self._half_normal_moment,
            "power": np.power,
        }

    def number(self, value: Roundable) -> Number:
        """Return the nearest number to a ball's midpoint, a SymPy constant or a plain number."""
        if isinstance(value, sp.Integer) and abs(value.p) < 2**53:
            return self._from_plain(value.p)
        if isinstance(value, sp.Basic):
            with balls.precision(self.ball_bits):
                value = balls.ball(value)
        return self._from_ball(value) if isinstance(value, arb) else self._from_plain(value)

    def array(self, values: Iterable[Roundable]) -> Array:
        return np.array([self.number(value) for value in values], dtype=self.dtype)

    def finite(self, values: Array) -> Array:
        return np.abs(values) < math.inf

    def divide(self, top: Array, bottom: Array) -> Array:
        """Divide. Where `bottom` is 0, the quotient is not finite and no error is raised."""
        return np.divide(top, bottom)

    def _from_ball(self, value: arb) -> Number:
        return np.float64(value.mid())

    def _from_plain(self, value: Number) -> Number:
        return np.float64(value)

    def _exp_remainder(self, order: Number, z: Array) -> Array:
        order = int(order)
        near = np.abs(z) < 0.5
        small, large = np.where(near, z, 0), np.where(near, 1, z)
        series, recurrence = small * 0 + 1, self.functions["exp"](large)
        for k in range(order + self.digits + 2, order, -1):
            series = 1 + series * small / k
        for k in range(order):
            recurrence = (recurrence - self.number(1) / math.factorial(k)) / large
        return np.where(near, series / math.factorial(order), recurrence)

    def _half_normal_moment(self, order: Number, a: Array) -> Array:
        """Return M_order(a), by a recurrence from M_0. For a small a, it is stable downwards."""
        order, a = int(order), np.maximum(a, self.smallest)
        root = np.sqrt(0.5 / a)
        first = math.sqrt(math.pi) * root * _erfcx(root)
        small = a < _RECURRENCE_LIMIT * (order + 1)
        if not order:
            return first
        depth = self._fraction_depth(order, float(np.max(a, where=small, initial=0)))
        moment = first * _moment_ratio(order, a, depth)
        return moment if np.all(small) else np.where(small, moment, _moment_above(order, a, first))

    def _fraction_depth(self, order: int, a: float) -> int:
        """Return how many terms the continued fraction for the moments' ratios needs."""
        depth, error = order, 0.0
        while error > -1.1 * self.digits and a:
            depth, root = depth + 1, math.sqrt(1 + 4 * a * depth)
            error += math.log10(4 * a * depth) - 2 * math.log10(root + 1)
        return depth


class _Rough(Arithmetic):
    """Floats in which integrals are good to a few percent. They serve to rank a grid's points."""

    digits = 4
    quadrature_error = 0.02 / Arithmetic.unit

    def _fraction_depth(self, order: int, a: float) -> int:
        return order + 1


def _moment_ratio(order: int, a: Array, depth: int) -> Array:
    """Return M_order/M_0. The ratios r_j = M_j/M_(j−1) satisfy r_j = j/(1 + a·r_(j+1))."""
    ratio, product = 2 * (depth + 1) / (1 + np.sqrt(1 + 4 * a * (depth + 1.5))), 1
    for j in range(depth, 0, -1):
        ratio = j / (1 + a * ratio)
        product = product * ratio if j <= order else product
    return product


def _moment_above(order: int, a: Array, first: Array) -> Array:
    """Return M_order from M_0, by a·M_(j+1) = j·M_(j−1) − M_j."""
    before, moment = 1, first
    for j in range(order):
        before, moment = moment, (max(j, 1) * before - moment) / a
    return moment


class _Context(mpmath.MPContext):
    def convert(self, x: object, strings: bool = True) -> Number:
        # In `number * array`, mpmath prints the whole array into an error before it yields.
        if isinstance(x, np.ndarray) and x.ndim:
            raise TypeError
        return super().convert(x, strings)


class _Multiprecision(Arithmetic):
    """mpmath's numbers, in a private context so that users' precision is left alone."""

    name = "mpmath"
    dtype = object
    smallest = 0

    def __init__(self, digits: int) -> None:
        self._context = context = _Context()
        context.dps = self.digits = digits
        self.unit = context.ldexp(1, -context.prec)
        self.ball_bits = max(balls.BITS, context.prec + 96)
        self.functions = {
            f.name: self._elementwise(
                f.mpmath_value(context), f.parameters + 1, huge=f.takes_huge_arguments
            )
            for f in FUNCTIONS.values()
        }
        for head in SHAPE_SLOPES:
            slope = partial(head.precise_value, context)
            self.functions[head.__name__] = self._elementwise(slope, head.arity, huge=False)
        self.functions["sqrt"] = self._elementwise(context.sqrt, 1, huge=True)
        self.functions["power"] = self._elementwise(context.power, 2, huge=False)
        self.functions["ExpRemainder"] = self._elementwise(self._exp_remainder, 2, huge=False)
        self.functions["HalfNormalMoment"] = self._elementwise(
            self._half_normal_moment, 2, huge=True
        )
        self._divide = self._elementwise(context.fdiv, 2, huge=True)
        self._wide = mpmath.MPContext()
        self._wide.prec = 4 * context.prec  # Each order cancels at most one precision's worth.

    def divide(self, top: Array, bottom: Array) -> Array:
        return self._divide(top, bottom)

    def _elementwise(
        self, function: Callable[..., Number], arity: int, *, huge: bool
    ) -> Callable[..., Array]:
        """Return `function` for arrays, with NaN where its value is not real.

        Unless `huge` is set, a last argument beyond 1e60 is passed to it as infinite.
        """
        context = self._context

        def real(*arguments: Number) -> Number:
            tick()
            # Far enough out, mpmath works for ever on a number's exponent alone.
            if not huge and not abs(arguments[-1]) < 1e60:
                arguments = (*arguments[:-1], arguments[-1] * context.inf)
            try:
                result = function(*arguments)
            except (ZeroDivisionError, ValueError, OverflowError):
                return context.nan
            return result if isinstance(result, context.mpf) else context.nan

        return np.frompyfunc(real, arity, 1)

    def _exp_remainder(self, order: Number, z: Number) -> Number:
        wide = self._wide
        if abs(z) < self.unit:
            return self.number(1) / math.factorial(int(order))
        remainder = wide.exp(z)
        for k in range(int(order)):
            remainder = (remainder - wide.one / math.factorial(k)) / z
        return +self._context.convert(remainder)

    def _half_normal_moment(self, order: Number, a: Number) -> Number:
        if not 0 < a < math.inf:
            return self.number(math.factorial(int(order)) if a == 0 else math.nan)
        # Each order cancels about as many bits as a is small.
        lost = (int(order) + 2) * max(-self._context.mag(a), 0)
        with balls.precision(self._context.prec + lost + 32):
            size = arb(int(a.man)) * arb(2) ** int(a.exp)
            root = (2 * size).rsqrt()
            first = arb.pi().sqrt() * root * (root * root).exp() * root.erfc()
            return self._from_ball(_moment_above(int(order), size, first))

    def _from_ball(self, value: arb) -> Number:
        middle = value.mid()
        if not middle.is_finite():
            return self._context.mpf(float(middle))
        return self._context.mpf(tuple(map(int, middle.man_exp())))

    def _from_plain(self, value: Number) -> Number:
        return self._context.mpf(value)


FLOAT, ROUGH = Arithmetic(), _Rough()


def multiprecision(digits: int) -> Arithmetic:
    """Return this thread's mpmath arithmetic. Functions change its precision, so none is shared."""
    return _of_thread(digits, threading.get_ident())


@lru_cache(maxsize=256)
def _of_thread(digits: int, thread: int) -> Arithmetic:
    return _Multiprecision(digits)
