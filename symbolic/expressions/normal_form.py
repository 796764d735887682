"""A normal form for kink-free formulas: a product of powers of irreducible sums.

Each of p, exp(b·p), p^k, log(p) and the like is a generator of its own. Relations between
generators that go unnoticed can hide a cancellation, but never make a result wrong. The base of
a power that is not whole is taken to be positive, as it is wherever the formula is analytic.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from pricecycle.symbolic.expressions.exact import LongDecimal, build
from pricecycle.symbolic.expressions.functions import record_of

MOST_TERMS = 400
HIGHEST_DEGREE = 40
_MOST_BITS = 20_000

#: (base, unit) stands for base^unit.
Generator = tuple["Sum | sp.Expr", sp.Expr]
Monomial = frozenset[tuple[Generator, Fraction]]
Product = tuple[Fraction, Monomial]
Terms = dict[Monomial, Fraction]

_ONE = sp.S.One
_EMPTY: Monomial = frozenset()


class Unsettled(Exception):
    """Raised when a rule of algebra or of proof cannot decide what it was asked."""


@dataclass(frozen=True)
class Sum:
    """A sum that does not factor. Its terms hold no other `Sum`, and no negative power."""

    terms: frozenset[tuple[Monomial, Fraction]]

    @cached_property
    def expr(self) -> sp.Expr:
        return sp.Add(*(_expr(coefficient, monomial) for monomial, coefficient in self.terms))

    @cached_property
    def is_positive(self) -> bool:
        return all(c > 0 and all(_is_positive(*power) for power in m) for m, c in self.terms)


def tidy(expr: sp.Expr) -> sp.Expr:
    """Return the normal form of `expr`: in factors, with all that cancels gone."""
    return _expr(*_product(expr))


@lru_cache(maxsize=4096)
def factors(expr: sp.Expr) -> tuple[tuple[sp.Expr, int], ...]:
    """Return the factors of `expr` with their whole powers: a rational first, and sums last."""
    coefficient, monomial = _product(expr)
    found = [(sp.Rational(coefficient), 1)]
    for (base, unit), power in sorted(monomial, key=lambda item: _order(item[0])):
        if unit is _ONE and power.denominator == 1:
            found.append((_shown(base), int(power)))
        else:
            found.append((_expr(Fraction(1), [((base, unit), power)]), 1))
    return tuple(found)


def collected(expr: sp.Expr, symbols: Iterable[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """Collect a sum's terms, as {the part that holds any of `symbols`: its coefficient}."""
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    wanted = set(symbols)
    for term in sp.Add.make_args(expr):
        parts = sp.sift(sp.Mul.make_args(term), lambda f: bool(f.free_symbols & wanted), True)
        groups.setdefault(sp.Mul(*parts[0]), []).append(sp.Mul(*parts[1]))
    return {part: sp.Add(*coefficients) for part, coefficients in groups.items()}


def polynomials(exprs: Sequence[sp.Expr]) -> tuple[list[sp.Expr], list[fmpq_mpoly]]:
    """Return generators, and for each expression a polynomial in them with the same sign.

    The polynomials have one more variable, the last, which is spare.
    """
    numerators = []
    for coefficient, monomial in map(_product, exprs):
        kept = [(g, 2 - power % 2) for g, power in monomial if not _is_positive(g, power)]
        numerators.append(_expanded((coefficient, frozenset(kept))))
    steps, polys = _in_flint(numerators)
    return [_expr(Fraction(1), [step]) for step in steps], polys


def _is_positive(generator: Generator, power: Fraction) -> bool:
    base, unit = generator
    if unit is not _ONE or power.denominator > 1:
        return True
    return bool((isinstance(base, Sum) or base.is_Atom) and base.is_positive)


def _shown(base: Sum | sp.Expr) -> sp.Expr:
    return base.expr if isinstance(base, Sum) else base


@lru_cache(maxsize=4096)
def _order(generator: Generator) -> tuple[bool, str, str]:
    base, unit = generator
    return isinstance(base, Sum), _spelling(_shown(base)), _spelling(unit)


def _spelling(expr: sp.Basic) -> str:
    """Return a sort key that is the same in every process, and quicker than SymPy's own."""
    if expr.args:
        return f"{type(expr).__name__}({','.join(map(_spelling, expr.args))})"
    if expr.is_Rational:
        return f"{expr.p:x}/{expr.q:x}"
    return f"{type(expr).__name__} {expr.name if expr.is_Symbol else expr}"


def _expr(coefficient: Fraction, monomial: Iterable[tuple[Generator, Fraction]]) -> sp.Expr:
    return sp.Mul(sp.Rational(coefficient), *(_power(*item) for item in monomial))


@lru_cache(maxsize=8192)
def _power(generator: Generator, power: Fraction) -> sp.Expr:
    base, exponent = _shown(generator[0]), sp.Rational(power) * generator[1]
    if base is sp.E and exponent.is_Rational:  # A steep logit splits off constants like e^8000.
        return sp.exp(exponent)
    result = base if exponent is _ONE else build(sp.Pow, base, exponent)
    if result.has(sp.Abs) and not sp.Tuple(base, exponent).has(sp.Abs):  # SymPy made |u| of √(u²).
        raise Unsettled
    return result


def _fraction(number: sp.Expr) -> Fraction:
    number = number.value if isinstance(number, LongDecimal) else number
    return Fraction(int(number.p), int(number.q))


@lru_cache(maxsize=8192)
def _product(expr: sp.Expr) -> Product:
    if expr.is_Rational or isinstance(expr, LongDecimal):
        return _fraction(expr), _EMPTY
    if expr.is_Add:
        return _sum([_product(term) for term in expr.args])
    if expr.is_Mul:
        return _reduced(_times(*map(_product, expr.args)))
    if (
        (function := record_of(expr))
        and function.rewrite
        and (basic := function.rewrite(*expr.args)) != expr
    ):
        return _product(basic)
    if expr.is_Pow and expr.exp.is_Integer:
        return _reduced(_raised(_product(expr.base), int(expr.exp)))
    if expr.is_Pow:
        return _reduced(_real_power(expr.base, expr.exp))
    return _generator(expr)


def _generator(expr: sp.Expr) -> Product:
    """Return the normal form of a symbol, a constant or a call."""
    if expr.is_Function and (plainer := _with_plainer_argument(expr)) != expr:
        return _product(plainer)
    if expr.func is sp.exp:
        return _reduced(_times(*map(_exponential, sp.Add.make_args(expr.exp))))
    if expr.func is sp.log and (split := _logarithm(expr.args[0])) is not None:
        return _product(split)
    if expr.is_Atom and not (expr.is_Symbol or expr.is_NumberSymbol):
        raise Unsettled  # The atom is infinite or imaginary.
    return Fraction(1), frozenset({((expr, _ONE), Fraction(1))})


def _with_plainer_argument(call: sp.Expr) -> sp.Expr:
    """Simplify a call's argument, where symbols or logarithms cancel once a root is put in."""
    argument = call.args[-1]
    uses = [part for part in sp.preorder_traversal(argument) if part.is_Symbol]
    undone = {log for log in argument.atoms(sp.log) if _logarithm(log.args[0]) is not None}
    if record_of(call) and (undone or len(uses) > len(set(uses))):
        with suppress(Unsettled):
            plain = tidy(argument)
            if plain.free_symbols < set(uses) or (undone and not plain.has(*undone)):
                return build(call.func, *call.args[:-1], plain)
    return call


def _merged(monomials: Iterable[Iterable[tuple[Generator, Fraction]]]) -> Monomial:
    powers: dict[Generator, Fraction] = {}
    for monomial in monomials:
        for generator, power in monomial:
            powers[generator] = powers[generator] + power if generator in powers else power
    return frozenset(item for item in powers.items() if item[1])


def _times(*products: Product) -> Product:
    coefficient = math.prod((c for c, _ in products), start=Fraction(1))
    return coefficient, _merged(m for _, m in products) if coefficient else _EMPTY


def _raised(product: Product, power: int) -> Product:
    coefficient, monomial = product
    bits = (coefficient.numerator * coefficient.denominator).bit_length() - 1
    if (power < 0 and not coefficient) or bits * abs(power) > _MOST_BITS:
        raise Unsettled
    return coefficient**power, frozenset((g, p * power) for g, p in monomial if power)


def _exponential(term: sp.Expr) -> Product:
    logs = [factor for factor in sp.Mul.make_args(term) if factor.func is sp.log]
    if len(logs) == 1 and not (term / logs[0]).has(sp.log):
        return _real_power(logs[0].args[0], tidy(term / logs[0]))
    return _real_power(sp.E, term)


def _logarithm(argument: sp.Expr) -> sp.Expr | None:
    """Return the logarithm of a product with its exponentials taken out, or None without any."""
    powers, rest = sp.sift(sp.Mul.make_args(argument), lambda f: f.func is sp.exp, binary=True)
    return sp.Add(*(power.exp for power in powers), sp.log(sp.Mul(*rest))) if powers else None


def _real_power(base: sp.Expr, exponent: sp.Expr) -> Product:
    """Return the normal form of a real power, shared out over the base's positive factors."""
    coefficient, monomial = _product(base)
    if not coefficient:
        raise Unsettled
    plain = [item for item in monomial if _is_positive(*item)]
    parts = [(_shown(b), sp.Rational(power) * unit) for (b, unit), power in plain]
    parts += [
        (sp.Integer(abs(coefficient.numerator)), _ONE),
        (sp.Integer(coefficient.denominator), -_ONE),
        (_expr(coefficient / abs(coefficient), monomial.difference(plain)), _ONE),
    ]
    exponent = exponent.xreplace({d: d.value for d in exponent.atoms(LongDecimal)})
    powers = []
    for part, inner in parts:
        whole = sp.Add(*(term * inner for term in sp.Add.make_args(exponent)))
        whole = whole if part is sp.E else sp.expand_mul(whole)  # (k − 2)/k becomes 1 − 2/k.
        for term in sp.Add.make_args(whole) if part is not _ONE else ():
            share, unit = term.as_coeff_Mul()
            powers.append(((part, unit), _fraction(share)))
    return Fraction(1), _merged([powers])


def _reduced(product: Product, *, circular: bool = False) -> Product:
    """Take whole powers out of roots, as u·√u for (√u)³. `circular` makes sin² into 1 − cos²."""
    extra: list[Product] = []
    for generator, power in product[1]:
        base, unit = generator
        if unit is not _ONE or isinstance(base, Sum) or base.is_Symbol or base.is_NumberSymbol:
            continue
        whole, step = math.floor(power), 1
        if circular and base.func is sp.sin and power >= 2:
            whole, step, base = whole // 2, 2, 1 - sp.cos(base.args[0]) ** 2
        elif not whole or _product(base)[1] == {(generator, 1)}:
            continue
        extra += [(Fraction(1), frozenset({(generator, Fraction(-whole * step))}))]
        extra += [_raised(_product(base), whole)]
    return _reduced(_times(product, *extra)) if extra else product


def _expanded(product: Product) -> Terms:
    coefficient, monomial = product
    sums = [item for item in monomial if isinstance(item[0][0], Sum)]
    terms = {monomial.difference(sums): coefficient} if coefficient else {}
    for (base, _), power in sums:
        for _ in range(int(power)):
            if len(terms) * len(base.terms) > 4 * MOST_TERMS or power > HIGHEST_DEGREE:
                raise Unsettled
            terms = _added(
                (c * d, _merged((m, n))) for m, c in terms.items() for n, d in base.terms
            )
    return terms


def _added(products: Iterable[Product]) -> Terms:
    terms: Terms = {}
    for coefficient, monomial in products:
        terms[monomial] = terms.get(monomial, 0) + coefficient
    return {monomial: coefficient for monomial, coefficient in terms.items() if coefficient}


def _common(monomials: Iterable[Monomial]) -> Product:
    powers = [dict(monomial) for monomial in monomials]
    least = {g: min(p.get(g, Fraction(0)) for p in powers) for g in set().union(*powers)}
    return Fraction(1), _merged([least.items()])


def _sum(products: Sequence[Product]) -> Product:
    terms = _added(products)
    if len(terms) <= 1:
        return next(((c, m) for m, c in terms.items()), (Fraction(0), _EMPTY))
    if len(terms) > MOST_TERMS:
        raise Unsettled
    common = _common(terms)
    rest = [_times((c, m), _raised(common, -1)) for m, c in terms.items()]
    plain = [_reduced(product, circular=True) for product in rest]
    if plain == rest:
        plain = [(c, m) for product in rest for m, c in _expanded(product).items()]
    inner = _factored(_added(rest)) if plain == rest else _sum(plain)
    return _reduced(_times(common, inner))


def _in_flint(
    sums: Sequence[Mapping[Monomial, Fraction]],
) -> tuple[list[tuple[Generator, Fraction]], list[fmpq_mpoly]]:
    """Return sums as FLINT polynomials, and the power of each generator that is their variable.

    That is the highest power that leaves all exponents whole.
    """
    seen: dict[Generator, list[Fraction]] = {}
    for generator, power in (item for terms in sums for monomial in terms for item in monomial):
        seen.setdefault(generator, []).append(power)
    steps = [
        (g, Fraction(math.gcd(*tops), math.lcm(*bottoms)))
        for g in sorted(seen, key=_order)
        for tops, bottoms in [zip(*(p.as_integer_ratio() for p in seen[g]), strict=True)]
    ]
    context = fmpq_mpoly_ctx.get(("y", len(steps) + 1), "lex")

    def degrees(monomial: Monomial) -> tuple[int, ...]:
        powers = dict(monomial)
        return (*(powers[g] // step if g in powers else 0 for g, step in steps), 0)

    return steps, [
        context.from_dict({degrees(m): fmpq(*c.as_integer_ratio()) for m, c in terms.items()})
        for terms in sums
    ]


def _factored(terms: Terms) -> Product:
    steps, (poly,) = _in_flint([terms])
    if max(poly.degrees()) > HIGHEST_DEGREE or len(steps) > 16:
        constant, parts = poly.leading_coefficient(), [(poly / poly.leading_coefficient(), 1)]
    else:
        constant, parts = poly.factor()

    def as_sum(part: fmpq_mpoly) -> Sum:
        return Sum(
            frozenset(
                (
                    _merged([((g, s * int(d)) for (g, s), d in zip(steps, degrees, strict=False))]),
                    Fraction(int(c.p), int(c.q)),
                )
                for degrees, c in part.terms()
            )
        )

    powers = frozenset(((as_sum(part), _ONE), Fraction(int(power))) for part, power in parts)
    return Fraction(int(constant.p), int(constant.q)), powers
