"""Substitution, differentiation and tidying that cope with kinks and with abstract functions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef, ArgumentIndexError
from sympy.core.relational import Relational

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.expressions.functions import KINKED, STEPPED, UnknownFunction, record_of
from pricecycle.symbolic.expressions.integrals import NumericIntegral
from pricecycle.symbolic.expressions.normal_form import Unsettled, collected, tidy
from pricecycle.symbolic.heartbeat import tick

_ARGUMENT = sp.Dummy("xi", positive=True)
_LARGEST_TIDIED = 3000

_Slope = Callable[[sp.Expr], sp.Expr]


def equation(left: sp.Expr, right: sp.Expr) -> sp.Eq:
    """Return an equation that stays as it is written."""
    return sp.Eq(left, right, evaluate=False)


def primed(function: Callable[..., sp.Expr], point: sp.Expr, order: int = 1) -> sp.Expr:
    """Return a derivative of a function without a formula at any point, such as p'(1/μ)."""
    if point._diff_wrt:
        return sp.Derivative(function(point), (point, order))
    return sp.Subs(sp.Derivative(function(_ARGUMENT), (_ARGUMENT, order)), _ARGUMENT, point)


def as_primed(expr: sp.Basic) -> tuple[sp.FunctionClass, sp.Expr, int] | None:
    """Return the arguments of `primed` that give `expr`, with order 0 for the function itself."""
    if isinstance(expr, sp.Subs):
        return expr.expr.expr.func, expr.point[0], expr.expr.derivative_count
    if isinstance(expr, sp.Derivative) and expr.expr.is_Function:
        return expr.expr.func, expr.expr.args[0], expr.derivative_count
    return (expr.func, expr.args[0], 0) if isinstance(expr, AppliedUndef) else None


def rebuilt(expr: sp.Basic, change: Callable[[sp.Basic], sp.Basic]) -> sp.Basic:
    """Return `expr` with `change` applied to each of its immediate parts."""
    if isinstance(expr, sp.Indexed):
        return expr.base[change(expr.indices[0])]
    if (call := as_primed(expr)) and call[2]:
        return primed(call[0], change(call[1]), call[2])
    parts = tuple(map(change, expr.args))
    if all(new is old for new, old in zip(parts, expr.args, strict=True)):
        return expr
    if isinstance(expr, Relational | sp.Min | sp.Max) and any(p.free_symbols for p in parts):
        return expr.func(*parts, evaluate=False)
    if isinstance(expr, Relational) and not expr.free_symbols:  # Keep an equation like 0 = 1/2.
        return expr.func(*parts, evaluate=False)
    return build(expr.func, *parts)


def substitute_as_written(expr: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """Return `expr` with `values` in place, for a change of variable.

    Unlike `exact.substitute`, it leaves comparisons, Min and Max in symbols as they are written,
    and turns p'(λ) into p'(1/μ).
    """

    @cache
    def change(part: sp.Basic) -> sp.Basic:
        return sp.S(values[part]) if part in values else rebuilt(part, change)

    return change(expr)


@lru_cache(maxsize=1024)
def in_cases(expr: sp.Basic) -> sp.Basic:
    """Write Min, Max and Abs as Piecewise, whose derivatives hold no DiracDelta."""
    if not expr.has(sp.Min, sp.Max, sp.Abs):
        return expr
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((in_cases(value), condition) for value, condition in expr.args))
    if expr.func not in KINKED or expr.func in STEPPED:
        return rebuilt(expr, in_cases)
    head, options = expr.func, expr.args
    if head is sp.Abs:
        return sp.Piecewise((in_cases(options[0]), options[0] >= 0), (-in_cases(options[0]), True))
    beats = sp.Ge if head is sp.Max else sp.Le
    cases = (
        (in_cases(option), beats(option, head(*options[k + 1 :], evaluate=False)))
        for k, option in enumerate(options[:-1])
    )
    return sp.Piecewise(*cases, (in_cases(options[-1]), True))


@lru_cache(maxsize=2048)
def derivative(expr: sp.Expr, variable: sp.Expr) -> sp.Expr:
    """Return the derivative wherever there is one. At a kink it is that of one side.

    It is many times quicker than `diff`, which asks of each part whether it is zero.
    """
    return differential(expr, variable, lambda part, slope: None)


def differential(
    expr: sp.Expr, variable: sp.Expr, rule: Callable[[sp.Expr, _Slope], sp.Expr | None]
) -> sp.Expr:
    """Return the `derivative` of an expression in which some names move with the variable.

    `rule` takes a part and the function that differentiates others. It returns that part's
    derivative, or None to leave it to the usual rules.
    """

    @cache
    def slope(part: sp.Expr) -> sp.Expr:
        tick()
        return _usual_rule(part, variable, slope) if (known := rule(part, slope)) is None else known

    return slope(expr)


def _usual_rule(part: sp.Expr, variable: sp.Expr, slope: _Slope) -> sp.Expr:
    if part == variable or not part.args or part.is_Indexed:
        return sp.Integer(part == variable)
    if part.is_Add:
        return sp.Add(*map(slope, part.args))
    if part.is_Mul:
        return _product_rule(part.args, slope)
    if isinstance(part, sp.Piecewise):
        return sp.Piecewise(*((slope(value), condition) for value, condition in part.args))
    if part.func in STEPPED:
        return sp.S.Zero
    if part.func in KINKED:
        return slope(in_cases(part))
    if isinstance(part, sp.Sum | NumericIntegral):
        is_sum = isinstance(part, sp.Sum)
        return _sum_rule(part, variable, slope) if is_sum else _leibniz_rule(part, slope)
    if (part.is_Pow or part.is_Function) and all(slope(inner) == 0 for inner in part.args):
        return sp.S.Zero
    return _power_rule(part, slope) if part.is_Pow else _chain_rule(part, slope)


def _product_rule(factors: Sequence[sp.Expr], slope: _Slope) -> sp.Expr:
    return sp.Add(
        *(
            sp.Mul(*factors[:k], slope(factor), *factors[k + 1 :])
            for k, factor in enumerate(factors)
            if slope(factor) != 0
        )
    )


def _power_rule(power: sp.Pow, slope: _Slope) -> sp.Expr:
    if slope(power.exp) == 0:
        return sp.Mul(power.exp, build(sp.Pow, power.base, power.exp - 1), slope(power.base))
    return power * slope(power.exp * sp.log(power.base, evaluate=False))


def _sum_rule(total: sp.Sum, variable: sp.Expr, slope: _Slope) -> sp.Expr:
    if variable.is_Indexed:  # Only one term of the sum holds a variable such as μ_i.
        return slope(
            substitute_as_written(total.function, {total.variables[0]: variable.indices[0]})
        )
    return sp.Sum(term, *total.limits) if (term := slope(total.function)) != 0 else term


def _leibniz_rule(integral: NumericIntegral, slope: _Slope) -> sp.Expr:
    integrand, (variable, low, high) = integral.function, integral.limits[0]
    ends = (
        side * slope(end) * substitute_as_written(integrand, {variable: end})
        for side, end in ((-1, low), (1, high))
        if slope(end) != 0
    )
    inner = slope(integrand)
    return sp.Add(*ends, NumericIntegral(inner, (variable, low, high)) if inner != 0 else 0)


def _chain_rule(call: sp.Expr, slope: _Slope) -> sp.Expr:
    if (function := record_of(call)) and all(slope(a) == 0 for a in call.args[:-1]):
        return function.derivative(*call.args, call) * slope(call.args[-1])
    if (abstract := as_primed(call)) and all(
        len(f.args) == 1 for f in call.atoms(AppliedUndef) if f.func == abstract[0]
    ):
        head, point, order = abstract
        return primed(head, point, order + 1) * slope(point)
    if not call.is_Function:
        raise UnknownFunction(call, "derivative")
    moving = [(k, slope(inner)) for k, inner in enumerate(call.args, 1) if slope(inner) != 0]
    return sp.Add(*(_partial_derivative(call, k) * inner for k, inner in moving))


def _partial_derivative(call: sp.Function, position: int) -> sp.Expr:
    """Return SymPy's derivative of a function that has no record, such as W's lower branch."""
    with suppress(ArgumentIndexError):
        if not isinstance(found := call.fdiff(position), sp.Derivative | sp.Subs):
            return found
    raise UnknownFunction(call, "derivative")


@lru_cache(maxsize=8192)
def size(expr: sp.Basic) -> int:
    """Return the number of nodes, counted quickly even where parts are shared."""
    return 1 if expr.is_Indexed else 1 + sum(map(size, expr.args))


@lru_cache(maxsize=8192)
def free_symbols(expr: sp.Basic) -> frozenset[sp.Basic]:
    """Return what SymPy's `free_symbols` does, but quickly even where parts are shared."""
    if expr.is_Atom or type(expr).free_symbols is not sp.Basic.free_symbols:
        return frozenset(expr.free_symbols)
    return frozenset().union(*map(free_symbols, expr.args))


@lru_cache(maxsize=1024)
def simplified(expr: sp.Expr) -> sp.Expr:
    """Return the shortest of a few equal forms. Unlike `simplify`, it always answers soon."""
    if size(expr) > _LARGEST_TIDIED:
        return expr
    if (members := expr.atoms(sp.Indexed)) and not expr.has(sp.Sum, sp.Product, sp.Derivative):
        plain = {x: sp.Symbol(str(x), positive=x.is_positive, real=True) for x in members}
        found = simplified(substitute_as_written(expr, plain))
        return substitute_as_written(found, {symbol: x for x, symbol in plain.items()})
    if expr.has(sp.Piecewise):
        cases = expr.atoms(sp.Piecewise)
        if len({case.cond for piecewise in cases for case in piecewise.args}) > 4:
            return expr
        folded = sp.piecewise_fold(expr)
        if not isinstance(folded, sp.Piecewise):
            return folded
        return sp.Piecewise(*((simplified(value), condition) for value, condition in folded.args))
    variants = [expr]
    with suppress(Unsettled, ModelError):
        variants.append(sp.Add(*(tidy(term) for term in sp.Add.make_args(expr))))
        variants.append(tidy(expr))
    with suppress(Unsettled):
        return min(map(_powers_joined, variants), key=size)
    return expr


def with_plain_arguments(expr: sp.Basic) -> sp.Basic:
    """Put each logarithm and root over one fraction, and write ln(1/x) as −ln x, where real."""
    expr = rebuilt(expr, with_plain_arguments)
    if expr.is_Pow and expr.base.is_Add and not expr.exp.is_number:
        positive, rest = sp.sift(
            sp.Mul.make_args(sp.factor_terms(expr.base)), lambda f: bool(f.is_positive), binary=True
        )
        outside = sp.Mul(*(build(sp.Pow, factor, expr.exp) for factor in positive))
        return min(expr, outside * build(sp.Pow, sp.Mul(*rest), expr.exp), key=size)
    if expr.func is not sp.log or not expr.free_symbols:
        return expr
    inside = expr.args[0]
    upturned = simplified(1 / inside)
    if sp.denom(upturned) == 1 and sp.denom(inside) != 1:
        return -sp.log(upturned)
    return sp.log(simplified(inside))


def gathered(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Return an equal expression with like terms together, and with one power of each base."""
    if expr.is_Add and expr.has(variable):
        groups = collected(expr, [variable]).items()
        return sp.Add(*(gathered(part, variable) * tidy(weight) for part, weight in groups))
    if not expr.is_Mul:
        return expr
    powers = (factor.as_base_exp() for factor in expr.args)
    return _joined((gathered(base, variable), exponent) for base, exponent in powers)


def _powers_joined(expr: sp.Expr) -> sp.Expr:
    if expr.is_Add:
        return sp.Add(*map(_powers_joined, expr.args))
    factors = sp.Mul.make_args(expr)
    return _joined((f, sp.S.One) if f.is_Number else f.as_base_exp() for f in factors)


def _joined(powers: Iterable[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """Return the product, with μ^k·μ^-2 as μ^(k − 2), and likewise for exponentials."""
    exponents: dict[sp.Expr, sp.Expr] = {}
    for base, exponent in powers:
        total = exponents.get(base, 0) + exponent
        exponents[base] = min(total, tidy(total), key=size) if base in exponents else total
    return sp.Mul(*(build(sp.Pow, base, exponent) for base, exponent in exponents.items()))
