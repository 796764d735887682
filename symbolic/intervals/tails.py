"""Rigorous bounds on a formula all the way to infinity, or all the way to zero.

Plain intervals cannot bound p·exp(−p) on [T, ∞), which is ∞·0 to them. Here each part of a formula
is held as `limit + factor·scale(t)` for all t ≥ T, with an exact limit, an interval for the factor
and an exact scale, such as t·exp(−t). Scales multiply and compare exactly.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, reduce

import sympy as sp
from flint import arb

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import build, substitute
from pricecycle.symbolic.expressions.functions import applied_to, argument_of, required_record
from pricecycle.symbolic.expressions.normal_form import Unsettled, tidy
from pricecycle.symbolic.intervals.arithmetic import (
    ANYTHING,
    INFINITY,
    ONE,
    ZERO,
    Interval,
    constant_interval,
    interval_range,
)
from pricecycle.symbolic.intervals.balls import ball, exact_value, series, sign_of

START = 3  # A tail starts beyond e, where log log t is positive.
_T = sp.Dummy("t", positive=True)
_U, _D = sp.Dummy("u", real=True), sp.Dummy("d", real=True)

# The key (a, b) stands for t^a·log(t)^b, and (0, 0) for log log t. A scale is the exponential
# of a combination of these, all of which grow.
LogMonomial = tuple[sp.Expr, sp.Expr]
Scale = dict[LogMonomial, sp.Expr]
_LOG: LogMonomial = (sp.S.Zero, sp.S.One)
_LOG_LOG: LogMonomial = (sp.S.Zero, sp.S.Zero)


@dataclass(frozen=True, kw_only=True)
class _Bound:
    """An enclosure of a formula on a tail, as limit + factor·scale(t).

    The limit is 0 unless the scale falls to 0.
    """

    limit: sp.Expr = sp.S.Zero
    factor: Interval
    scale: Scale


def tail_range(expr: sp.Expr, variable: sp.Symbol, cell: Interval) -> tuple[Interval, int | None]:
    """Enclose a kink-free formula on (0, x] or [x, ∞), and give its sign if that is settled.

    The sign can be strict where the enclosure is not, as for exp(−p).
    """
    at_zero = cell.low.is_zero()
    start = (1 / cell.high).lower() if at_zero else cell.low
    if not start >= START:
        return ANYTHING, None
    enclosure, sign = ANYTHING, None
    for variant in _variants(expr, variable, at_zero):
        with suppress(Unsettled, ModelError):
            tail = _Tail(start)
            bound = tail.bound(variant)
            enclosure = enclosure.meet(tail.range(bound))
            sign = bound.factor.sign if bound.limit == 0 else enclosure.sign
        if sign is not None:
            break
    return enclosure, sign


def limit_range(expr: sp.Expr, variable: sp.Symbol, *, at_zero: bool) -> Interval:
    """Return an interval that holds every limit point of a kink-free formula at 0 or at ∞."""
    limits = ANYTHING
    for variant in _variants(expr, variable, at_zero):
        with suppress(Unsettled, ModelError):
            tail = _Tail(arb(2) ** 4000)
            bound = tail.bound(variant)
            growth = _growth(bound.scale)
            if growth < 0 and bound.factor.bounded:
                return constant_interval(bound.limit)
            if growth > 0 and bound.factor.sign:
                return Interval.around(bound.factor.sign * INFINITY)
            limits = limits.meet(tail.range(bound))
    return limits


def tail_power(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """Return the k for which a formula grows like variable^k at ∞, logarithms apart, or None."""
    try:
        bound = _Tail(arb(2) ** 4000).bound(_in_t(expr, variable, False))
    except (Unsettled, ModelError):
        return None
    if bound.limit != 0:
        return sp.S.Zero
    return bound.scale.get(_LOG, sp.S.Zero) if set(bound.scale) <= {_LOG, _LOG_LOG} else None


@lru_cache(maxsize=512)
def _in_t(expr: sp.Expr, variable: sp.Symbol, at_zero: bool) -> sp.Expr:
    return substitute(expr, {variable: 1 / _T if at_zero else _T})


def _variants(expr: sp.Expr, variable: sp.Symbol, at_zero: bool) -> Iterator[sp.Expr]:
    """Yield the formula in t, and then an equal one in which leading powers of t have cancelled."""
    with suppress(ModelError):
        yield (plain := _in_t(expr, variable, at_zero))
        if (factored := _leading_powers_out(plain)) != plain:
            yield factored


@lru_cache(maxsize=512)
def _leading_powers_out(expr: sp.Expr) -> sp.Expr:
    """Write t − 20 as t(1 − 20/t), so that (t − 20)/√(50 + t²) has an exact limit.

    Likewise log(t − 20) becomes log t + log(1 − 20/t), whose exponentials have an exact scale.
    """
    if not expr.has(_T) or expr == _T:
        return expr
    if expr.is_Pow:
        return expr if expr.exp.has(_T) else build(sp.Pow, _leading_powers_out(expr.base), expr.exp)
    if expr.func is sp.log:
        inside = _leading_powers_out(expr.args[0])
        degree = _degree(inside)
        return degree * sp.log(_T) + sp.log(inside / _T**degree)
    if not (expr.is_Add or expr.is_Mul):
        logs = (log for log in expr.atoms(sp.log) if log.has(_T))
        return substitute(expr, {log: _leading_powers_out(log) for log in logs})
    parts = [_leading_powers_out(part) for part in expr.args]
    if expr.is_Mul:
        return sp.Mul(*parts)
    degree = max(map(_degree, parts))
    return _T**degree * sp.Add(*(part / _T**degree for part in parts))


def _degree(product: sp.Expr) -> sp.Expr:
    """Return the rational power of t that is a factor of `product`, or else 0."""
    degree = sp.S(product.as_powers_dict().get(_T, 0))
    return degree if degree.is_Rational else sp.S.Zero


def _sign(constant: sp.Expr) -> int:
    sign = sign_of(ball(constant))
    if sign is None:
        raise Unsettled
    return sign


def _leading(scale: Scale) -> LogMonomial:
    return reduce(lambda m, n: m if (_sign(m[0] - n[0]) or _sign(m[1] - n[1])) > 0 else n, scale)


def _growth(scale: Scale) -> int:
    """Return 1 if the scale grows without limit, -1 if it falls to 0, and 0 if it is constant."""
    return _sign(scale[_leading(scale)]) if scale else 0


def _combined(first: Scale, second: Scale, weight: sp.Expr | int = 1) -> Scale:
    """Return the scale first·second^weight."""
    sums = {key: first.get(key, 0) + weight * second.get(key, 0) for key in first | second}
    return {key: coefficient for key, coefficient in sums.items() if coefficient != 0}


def _scale_of(monomial: LogMonomial) -> Scale:
    if monomial == _LOG_LOG:
        raise Unsettled
    return _combined({}, {_LOG: monomial[0], _LOG_LOG: monomial[1]})


@lru_cache(maxsize=512)
def _growing_terms(exponent: sp.Expr) -> tuple[Scale, sp.Expr]:
    """Split `exponent` into a combination of growing monomials and what is left over."""
    small = all(
        abs(p.exp) <= 6 for p in exponent.atoms(sp.Pow) if p.base.is_Add and p.exp.is_number
    )
    if small and sp.count_ops(exponent) < 40:
        exponent = sp.expand(exponent, power_exp=False)
    scale: Scale = {}
    rest = []
    for term in sp.Add.make_args(exponent):
        coefficient, moving = term.as_independent(_T, as_Add=False)
        powers = dict(factor.as_base_exp() for factor in sp.Mul.make_args(moving))
        a, b = powers.pop(_T, sp.S.Zero), powers.pop(sp.log(_T), sp.S.Zero)
        if not powers and a.is_number and b.is_number and (_sign(a) or _sign(b)) > 0:
            scale = _combined(scale, {(a, b): coefficient})
        else:
            rest.append(term)
    return scale, sp.Add(*rest)


class _Tail:
    """Arithmetic on bounds that hold for all t ≥ `start`."""

    def __init__(self, start: arb) -> None:
        self._cell = Interval(start, INFINITY)
        self._log = self._cell.apply(sp.log)
        self._seen = {_T: _Bound(factor=ONE, scale={_LOG: sp.S.One})}

    def bound(self, expr: sp.Expr) -> _Bound:
        if expr not in self._seen:
            self._seen[expr] = self._fresh(expr)
        return self._seen[expr]

    def range(self, bound: _Bound) -> Interval:
        return constant_interval(bound.limit) + bound.factor * self._scale_range(bound.scale)

    def _fresh(self, expr: sp.Expr) -> _Bound:
        if not expr.has(_T):
            return _Bound(limit=expr, factor=ZERO, scale={_LOG: sp.S.NegativeOne})
        if expr.is_Add:
            return self._sum([self.bound(term) for term in expr.args])
        if expr.is_Mul:
            return reduce(self._product, map(self.bound, expr.args))
        if expr.is_Pow and expr.exp.has(_T):
            return self._exponential(expr.exp * sp.log(expr.base))
        if expr.func is sp.exp:
            return self._exponential(expr.exp)
        return self._composition(expr)

    def _composition(self, expr: sp.Expr) -> _Bound:
        """Bound a constant power, or a function other than exp."""
        inner = self.bound(argument_of(expr))
        if not expr.is_Pow:
            if required_record(expr, "tail", _T).edges and (near := self._at_an_edge(expr)):
                return near
        elif inner.limit == 0:
            return _Bound(
                factor=inner.factor.power(expr.exp), scale=_combined({}, inner.scale, expr.exp)
            )
        if expr.func is sp.log and inner.limit == 0:
            terms = [
                _Bound(factor=constant_interval(coefficient), scale=_scale_of(monomial))
                for monomial, coefficient in inner.scale.items()
            ]
            return self._sum([*terms, _Bound(factor=inner.factor.apply(sp.log), scale={})])
        if not expr.is_Pow and _growth(inner.scale) > 0 and (side := inner.factor.sign):
            return self._at_infinity(expr, side)
        return self._by_mean_value(applied_to(expr, _U), inner)

    def _by_mean_value(self, function: sp.Expr, inner: _Bound) -> _Bound:
        """Apply a function of `_U` to a bound, by f(L + ε) = f(L) + f′(ξ)ε."""
        values = self.range(inner)
        if _growth(inner.scale) < 0:
            between = values.hull(constant_interval(inner.limit))
            slope = interval_range(function.diff(_U), _U, between)
            if not slope.bounded and between.bounded:  # SymPy's W′ is 0/0 at 0.
                local = series((function,), _U, between.low.union(between.high), 2)
                slope = Interval.around(local[0][1]) if local else slope
            limit = substitute(function, {_U: inner.limit})
            if slope.bounded and ball(limit).is_finite():
                return _Bound(limit=limit, factor=slope * inner.factor, scale=inner.scale)
        return _Bound(factor=interval_range(function, _U, values), scale={})

    def _at_an_edge(self, expr: sp.Expr) -> _Bound | None:
        """Bound a function whose argument runs to a finite edge of its domain, or return None."""
        function, (*parameters, u) = required_record(expr, "tail"), expr.args
        for at, side, near in function.edges(*parameters, _D) if function.edges else ():
            distance = tidy(side * (u - at))
            gap = self.bound(distance)
            sizes = self.range(gap)
            if near.ratio and gap.limit == 0 and _growth(gap.scale) < 0 and sizes.high < 1:
                ratios = [interval_range(bound, _D, sizes) for bound in near.ratio]
                return self._asymptote(near.limit, substitute(near.term, {_D: distance}), *ratios)
        return None

    def _at_infinity(self, expr: sp.Expr, side: int) -> _Bound:
        """Bound a function whose argument runs to `side`·∞."""
        function, (*parameters, u) = required_record(expr, "tail"), expr.args
        if function.tail_form:
            return self.bound(function.tail_form(*parameters, u, side))
        if function.asymptote and (far := function.asymptote(*parameters, u, side)):
            sizes = self.range(self.bound(side * u))
            general = function.asymptote(*parameters, side * _U, side)
            if general and general.ratio and (not far.start or sizes.low >= far.start):
                ratios = [interval_range(bound, _U, sizes) for bound in general.ratio]
                return self._asymptote(far.limit, far.term, *ratios)
        return self._by_mean_value(applied_to(expr, _U), self.bound(u))

    def _asymptote(self, limit: sp.Expr, term: sp.Expr, low: Interval, high: Interval) -> _Bound:
        """Bound limit + r·term, for a ratio r between `low` and `high`."""
        scaled = self._product(self.bound(term), _Bound(factor=low.hull(high), scale={}))
        return self._sum([self.bound(limit), scaled])

    def _exponential(self, exponent: sp.Expr) -> _Bound:
        scale, rest = _growing_terms(exponent)
        # Beside a scale, a constant goes into the factor: exp(−200000) is too small to be exact.
        shift = rest.as_independent(_T, as_Add=True)[0] if scale else sp.S.Zero
        inner = self.bound(rest - shift)
        if _growth(inner.scale) <= 0:
            result = self._by_mean_value(sp.exp(_U), inner)
            factor = constant_interval(shift).apply(sp.exp)
            return self._product(result, _Bound(factor=factor, scale=scale)) if scale else result
        # The exponent has no exact scale, so bound it on one side by c·t^(a/2), which is slower.
        whole = self.bound(exponent)
        a = whole.scale[_LOG] if whole.scale and _leading(whole.scale) == _LOG else sp.S.One
        if _sign(a) <= 0:
            raise Unsettled
        slower = _combined(whole.scale, {_LOG: a}, -sp.S.Half)
        ratio = self.range(
            self._product(whole, _Bound(factor=ONE, scale=_combined(slower, whole.scale, -1)))
        )
        if not ratio.sign:
            raise Unsettled
        nearest = exact_value(min(abs(ratio).low, arb(2) ** 30)) * ratio.sign
        factor = Interval(arb(1), INFINITY) if ratio.sign > 0 else ZERO.hull(ONE)
        return _Bound(factor=factor, scale={(a / 2, sp.S.Zero): nearest})

    def _sum(self, bounds: list[_Bound]) -> _Bound:
        limit = sp.Add(*(bound.limit for bound in bounds))
        terms = [bound for bound in bounds if bound.factor.sign != 0]
        if not terms:
            return self.bound(limit)
        scale = reduce(
            lambda s, u: s if _growth(_combined(s, u, -1)) >= 0 else u, (t.scale for t in terms)
        )
        if _growth(scale) >= 0:
            terms, limit = [*terms, _Bound(factor=constant_interval(limit), scale={})], sp.S.Zero
        parts = (t.factor * self._scale_range(_combined(t.scale, scale, -1)) for t in terms)
        return _Bound(limit=limit, factor=reduce(Interval.__add__, parts), scale=scale)

    def _product(self, first: _Bound, second: _Bound) -> _Bound:
        if first.limit != 0 and second.limit != 0:
            limit = build(sp.Mul, first.limit, second.limit)
            return self._sum(
                [
                    _Bound(
                        limit=limit, factor=first.factor * self.range(second), scale=first.scale
                    ),
                    _Bound(
                        factor=second.factor * constant_interval(first.limit), scale=second.scale
                    ),
                ]
            )
        (f, s), (g, u) = (
            (bound.factor, bound.scale) if bound.limit == 0 else (self.range(bound), {})
            for bound in (first, second)
        )
        return _Bound(factor=f * g, scale=_combined(s, u))

    def _scale_range(self, scale: Scale) -> Interval:
        if not scale:
            return ONE
        lead = _leading(scale)
        share = constant_interval(scale[lead])
        for monomial, coefficient in scale.items():
            if monomial != lead:
                # log log t is at most √(log t).
                a, b = (sp.S.Zero, sp.S.Half) if monomial == _LOG_LOG else monomial
                ratio = self._monomial_range(a - lead[0], b - lead[1]).hull(ZERO)
                share += constant_interval(coefficient) * ratio
        size = self._log.apply(sp.log) if lead == _LOG_LOG else self._monomial_range(*lead)
        return (size * share).apply(sp.exp)

    def _monomial_range(self, a: sp.Expr, b: sp.Expr) -> Interval:
        """Return the range of t^a·log(t)^b."""
        if _sign(a) * _sign(b) >= 0:
            return (self._cell.power(a) if a else ONE) * (self._log.power(b) if b else ONE)
        # It turns once, where log t = −b/a, and is monotone from there on.
        log = self._log.low.max(ball(-b / a))
        turn = (ball(a) * log + ball(b) * log.log()).exp()
        return Interval.around(turn, INFINITY) if _sign(a) > 0 else Interval.around(arb(0), turn)
