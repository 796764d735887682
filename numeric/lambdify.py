"""Compiles SymPy expressions to straight-line NumPy or mpmath code.

This does what `lambdify` does, and also hoists work that depends on parameters alone, keeps
constants out of integer arithmetic, and can carry a running bound on the rounding error. The
source is made of generated names only, so nothing that a user typed is ever run.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array
from pricecycle.numeric.integration import integral
from pricecycle.symbolic.economics import ExpRemainder
from pricecycle.symbolic.expressions.calculus import free_symbols, substitute_as_written
from pricecycle.symbolic.expressions.functions import record_of, required_record
from pricecycle.symbolic.expressions.functions.incomplete_heads import ShapeSlope
from pricecycle.symbolic.expressions.functions.record import USUAL_ERROR, from_scipy
from pricecycle.symbolic.expressions.integrals import HalfNormalMoment, NumericIntegral
from pricecycle.symbolic.heartbeat import tick

Function = Callable[..., tuple[Array, ...]]
Compiled = Callable[..., Function]  # Takes the parameters' values.

_HIGH_POWER = 30
_NOT_BALLS = (sp.Piecewise, NumericIntegral, HalfNormalMoment, ExpRemainder)
_FOLDS = {sp.Min: "minimum", sp.Max: "maximum", sp.And: "logical_and", sp.Or: "logical_or"}


@lru_cache(maxsize=512)
def compiled(
    exprs: tuple[sp.Expr, ...],
    arguments: tuple[sp.Symbol, ...],
    parameters: tuple[sp.Symbol, ...] = (),
    arithmetic: Arithmetic = FLOAT,
    *,
    errors: bool = False,
    broadcast: bool = True,
) -> Compiled:
    """Compile `exprs`, so that `compiled(...)(*parameters)(*arguments)` returns their values.

    Pass numbers from `arithmetic.number`, or arrays of them, inside `np.errstate`. With `errors`,
    the values are followed by a first-order bound on the error of each, in units of
    `arithmetic.unit`. With `broadcast`, every result has the shape of the arguments. An argument
    or a parameter may be any part of the expressions, whose value is then passed and not computed.
    """
    writer = _Writer(arguments, parameters, arithmetic, errors)
    terms = [writer.term(sp.S(expr)) for expr in exprs]
    outputs = [term.name for term in terms] + [writer.error(term) for term in terms if errors]
    inputs = ", ".join(f"x{i}" for i in range(len(arguments)))
    result = f"({''.join(f'{name}, ' for name in outputs)})"
    lines = [
        f"def bind({', '.join(f'p{i}' for i in range(len(parameters)))}):",
        *(f"    {line}" for line in writer.hoisted),
        f"    def evaluate({inputs}):",
        *(f"        {line}" for line in _freeing(writer.body, outputs)),
        f"        return {f'spread({result}, {inputs})' if broadcast else result}",
        "    return evaluate",
    ]
    exec("\n".join(lines), writer.namespace)
    return writer.namespace["bind"]


def _freeing(body: list[str], outputs: list[str]) -> list[str]:
    """Keep the lines whose results are used, and free each array after its last use."""
    local = {line.partition(" ")[0] for line in body}
    live, lines = set(outputs), []
    for line in reversed(body):
        name, *operands = re.findall(r"\bt\d+\b", line)
        if name in live:
            dying = sorted(local.intersection(operands) - live)
            lines.append(f"{line}; del {', '.join(dying)}" if dying else line)
            live.update(operands)
    return lines[::-1]


def _spread(results: tuple[Array, ...], *arguments: Array) -> tuple[Array, ...]:
    shapes = {getattr(value, "shape", ()) for value in results + arguments}
    if len(shapes) == 1:
        return results
    shape = np.broadcast_shapes(*shapes)
    return tuple(r if np.shape(r) == shape else np.broadcast_to(r, shape) for r in results)


@dataclass(frozen=True)
class _Term:
    """A computed value, in error by at most `relative`·|value| + `absolute` roundings."""

    name: str
    relative: float = 0
    absolute: str | None = None


class _Writer:
    """Writes the lines of code for expressions, each shared part once.

    `hoisted` holds the lines that depend on parameters alone, and `body` the rest.
    """

    def __init__(
        self,
        arguments: Sequence[sp.Symbol],
        parameters: Sequence[sp.Symbol],
        arithmetic: Arithmetic,
        errors: bool,
    ) -> None:
        self.hoisted: list[str] = []
        self.body: list[str] = []
        self.namespace: dict[str, Any] = {
            **arithmetic.functions,
            "np": np,
            "divide": arithmetic.divide,
            "spread": _spread,
            "gammaln": from_scipy("gammaln"),
            "xlogy": from_scipy("xlogy"),
            "smallest": arithmetic.smallest,
        }
        self._arithmetic, self._errors, self._arguments = arithmetic, errors, frozenset(arguments)
        self._terms = {symbol: _Term(f"p{i}", 1) for i, symbol in enumerate(parameters)}
        self._terms |= {symbol: _Term(f"x{i}") for i, symbol in enumerate(arguments)}
        self._varying = {f"x{i}" for i in range(len(arguments))}
        # With errors, an overflow shows in the bound, and the caller turns to mpmath.
        self._in_logarithms = arithmetic.dtype is float and not errors
        self._names: dict[str, str] = {}
        self._unsigned: set[str] = set()

    def term(self, expr: sp.Basic) -> _Term:
        if expr not in self._terms:
            self._terms[expr] = self._fresh(expr)
        if getattr(expr, "func", None) is sp.exp or (expr.is_Symbol and expr.is_positive):
            self._unsigned.add(self._terms[expr].name)
        return self._terms[expr]

    def error(self, term: _Term, extra: float = 0) -> str:
        """Return the name of a bound on the term's whole error."""
        share = term.relative + extra
        scaled = self._line(f"{share} * {{}}", self._size(term)) if share else None
        return self._total(scaled, term.absolute) or "0"

    def _line(self, template: str, *names: str) -> str:
        tick()
        code = template.format(*names)
        if code not in self._names:
            name = self._names[code] = f"t{len(self._names)}"
            varying = not self._varying.isdisjoint(names)
            (self.body if varying else self.hoisted).append(f"{name} = {code}")
            if varying:
                self._varying.add(name)
        return self._names[code]

    def _size(self, term: _Term) -> str:
        return term.name if term.name in self._unsigned else self._line("abs({})", term.name)

    def _total(self, *names: str | None) -> str | None:
        present = sorted((name for name in names if name), key=self._varying.__contains__)
        return reduce(lambda a, b: self._line("{} + {}", a, b), present) if present else None

    def _over(self, top: str, bottom: str) -> str:
        return self._line(
            "{} / {}" if self._arithmetic.dtype is float else "divide({}, {})", top, bottom
        )

    def _fresh(self, expr: sp.Basic) -> _Term:
        if expr is sp.true or expr is sp.false:
            return _Term(f"np.{bool(expr)}_")
        if expr.is_Symbol:
            raise KeyError(f"{expr} is neither an argument nor a parameter")
        if expr.is_Atom or (not free_symbols(expr) and not expr.has(*_NOT_BALLS)):
            name = f"c{len(self.namespace)}"
            self.namespace[name] = self._arithmetic.number(expr)
            if expr.is_Integer and abs(expr) < 2**53:
                return _Term(name)
            underflows = abs(self.namespace[name]) < self._arithmetic.smallest
            return _Term(name, 1, "smallest" if underflows and self._errors else None)
        if expr.is_Mul and self._in_logarithms and any(map(_leaves_floats, expr.args)):
            return self._product_in_logarithms(expr.args)
        if expr.is_Add or expr.is_Mul:
            fixed, moving = sp.sift(expr.args, self._is_fixed, binary=True)
            parts = (expr.func(*fixed), *moving) if moving else expr.args
            parts = [part for part in parts if part is not expr.func.identity]
            return self._sum(parts) if expr.is_Add else self._product(parts)
        if expr.is_Pow:
            return self._power(*expr.args)
        if isinstance(expr, sp.Piecewise | NumericIntegral):
            return self._piecewise(expr) if expr.is_Piecewise else self._integral(expr)
        if isinstance(expr, sp.ITE | sp.Not):
            return self.term(expr.to_nnf(simplify=False))
        return self._operation(expr, [self.term(argument) for argument in expr.args])

    def _is_fixed(self, expr: sp.Basic) -> bool:
        return free_symbols(expr).isdisjoint(self._arguments)

    def _piecewise(self, expr: sp.Piecewise) -> _Term:
        result = self.term(sp.nan)
        for value, condition in reversed(expr.args):
            chosen = self.term(value)
            test = self.term(condition).name
            merged = self._line("np.where({}, {}, {})", test, chosen.name, result.name)
            errors = (self.error(chosen), self.error(result)) if self._errors else None
            error = errors and self._line("np.where({}, {}, {})", test, *errors)
            result = chosen if condition is sp.true else _Term(merged, 0, error)
        return result

    def _integral(self, expr: NumericIntegral) -> _Term:
        """Write a quadrature, whose integrand is compiled as a function of its own."""
        variable, low, high = expr.limits[0]
        others = tuple(sp.ordered(free_symbols(expr.function) - {variable}))
        integrand = compiled(
            (expr.function,), (variable, *others), (), self._arithmetic, broadcast=False
        )()
        name = f"c{len(self.namespace)}"
        self.namespace[name] = partial(integral, integrand, self._arithmetic)
        ends = self.term(low).name, "None" if high is sp.oo else self.term(high).name
        operands = (*ends, *(self.term(symbol).name for symbol in others))
        line = self._line(f"{name}({', '.join(['{}'] * len(operands))})", *operands)
        if not self._errors:
            return _Term(line)
        # What the limits and the integrand carry is judged at one point between the limits.
        width, inside = (sp.S.One, low + 1) if high is sp.oo else (high - low, (low + high) / 2)
        sample = self.term(substitute_as_written(expr.function, {variable: inside}))
        carried = self.error(self._times(sample, self.term(width)))
        for end in (low, high)[: 2 - (high is sp.oo)]:
            moved = self._line("{} * {}", self._size(sample), self.error(self.term(end)))
            carried = self._line("{} + {}", carried, moved)
        return _Term(line, self._arithmetic.quadrature_error, carried)

    def _operation(self, expr: sp.Basic, terms: list[_Term]) -> _Term:
        """Write a comparison, a kinked function or a smooth function of `terms`."""
        names = tuple(term.name for term in terms)
        if isinstance(expr, Relational):
            return _Term(self._line(f"{{}} {expr.rel_op} {{}}", *names))
        if expr.func in _FOLDS:
            fold = f"np.{_FOLDS[expr.func]}({{}}, {{}})"
            return self._either(reduce(lambda a, b: self._line(fold, a, b), names), *terms)
        if expr.func in (sp.ceiling, sp.floor):
            return _Term(
                self._line("np.ceil({})" if expr.func is sp.ceiling else "np.floor({})", *names)
            )
        if expr.func is sp.Abs:
            return self._either(self._size(terms[0]), terms[0])
        return self._function(expr, terms)

    def _either(self, name: str, *terms: _Term) -> _Term:
        """Return the term for a value that equals one of `terms`, up to its sign."""
        return _Term(name, 0, self._total(*map(self.error, terms)) if self._errors else None)

    def _sum(self, parts: Sequence[sp.Expr]) -> _Term:
        signed = [(part.is_Mul and part.args[0] == -1, part) for part in parts]
        signed.sort(key=lambda pair: pair[0])
        terms = [
            self.term(-part if minus and i else part) for i, (minus, part) in enumerate(signed)
        ]
        name = terms[0].name
        for (minus, _), term in zip(signed[1:], terms[1:], strict=True):
            name = self._line("{} - {}" if minus else "{} + {}", name, term.name)
        if not self._errors:
            return _Term(name)
        return _Term(name, 1, self._total(*(self.error(t, len(terms) - 2) for t in terms)))

    def _product(self, parts: Sequence[sp.Expr]) -> _Term:
        below = [part for part in parts if part.is_Pow and part.exp.could_extract_minus_sign()]
        above = [self.term(part) for part in parts if part not in below] or [self.term(sp.S.One)]
        result = reduce(self._times, above)
        for part in below:
            result = self._quotient(result, self._power(part.base, -part.exp))
        return result

    def _product_in_logarithms(self, factors: Sequence[sp.Expr]) -> _Term:
        """Multiply factors that may overflow although their product does not, as in a density."""
        plain, logarithms = [], []
        for factor in factors:
            base, exponent = factor.as_base_exp()
            if not free_symbols(factor) and not factor.has(sp.Piecewise):
                size = sp.Abs(factor, evaluate=False)
                sign = sp.Mul(factor, sp.Pow(size, -1, evaluate=False), evaluate=False)
                plain.append(self.term(sign).name)
                logarithms.append(self.term(sp.log(size, evaluate=False)).name)
            elif base is sp.E:
                logarithms.append(self.term(exponent).name)
            elif base.func is sp.gamma:
                u, k = self.term(base.args[0]).name, self.term(exponent).name
                template = "{1} * np.where({0} > 0, gammaln({0}), np.nan)"
                logarithms.append(self._line(template, u, k))
            elif factor.is_Pow:
                u, k = self.term(base).name, self.term(exponent).name
                plain.append(self._line("power(np.where({} < 0, -1.0, 1.0), {})", u, k))
                logarithms.append(self._line("xlogy({1}, abs({0}))", u, k))
            else:
                plain.append(self.term(factor).name)
        plain.append(self._line("exp({})", self._total(*logarithms) or "0"))
        return _Term(reduce(lambda a, b: self._line("{} * {}", a, b), plain))

    def _times(self, a: _Term, b: _Term) -> _Term:
        carried = [
            self._line("{} * {}", x.absolute, self._size(y))
            for x, y in ((a, b), (b, a))
            if x.absolute
        ]
        name = self._line("{} * {}", a.name, b.name)
        if a.name == b.name or self._unsigned.issuperset((a.name, b.name)):
            self._unsigned.add(name)
        return _Term(name, a.relative + b.relative + 1, self._total(*carried))

    def _quotient(self, a: _Term, b: _Term) -> _Term:
        result = _Term(self._over(a.name, b.name))
        from_below = b.absolute and self._line("{} * {}", b.absolute, self._size(result))
        carried = self._total(a.absolute, from_below)
        absolute = carried and self._over(carried, self._size(b))
        return _Term(result.name, a.relative + b.relative + 1, absolute)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> _Term:
        if exponent.is_Integer and abs(exponent) <= 16:
            if exponent < 0:
                return self._quotient(self.term(sp.S.One), self._power(base, -exponent))
            if exponent == 1:
                return self.term(base)
            half = self._power(base, exponent // 2)
            square = self._times(half, half)
            return self._times(square, self.term(base)) if exponent % 2 else square
        u, k = self.term(base), self.term(exponent)
        root = exponent is sp.S.Half
        result = _Term(self._line("sqrt({})" if root else "power({}, {})", u.name, k.name))
        if not self._errors:
            return result
        share = self._total(str(u.relative), u.absolute and self._over(u.absolute, self._size(u)))
        growth = self._line("{} * {}", self._size(k), share or "0")
        if not root and (k.relative or k.absolute):
            logarithm = self._line("abs(log({}))", self._size(u))
            growth = self._line("{} + {} * {}", growth, logarithm, self.error(k))
        absolute = self._line("{} * {} + smallest", growth, self._size(result))
        return _Term(result.name, USUAL_ERROR, absolute)

    def _function(self, expr: sp.Expr, terms: list[_Term]) -> _Term:
        """Write a smooth function, whose error is the library's plus what its argument carries."""
        allowance, head = _allowance(expr), expr.func.__name__
        name = self._line(f"{head}({', '.join(['{}'] * len(terms))})", *(t.name for t in terms))
        if not self._errors:
            return _Term(name)
        # The slope is needed as a value alone. Its own error is of second order.
        self._terms[expr] = _Term(name)
        self._errors, known = False, dict(self._terms)
        self._terms = {key: _Term(term.name) for key, term in known.items()}
        steepness = self._size(self.term(_slope(expr)))
        self._errors, self._terms = True, known
        absolute = self._line("{} * {} + smallest", steepness, self.error(terms[-1], 1))
        function = record_of(expr)
        if function and function.domain and function.domain.positive_parameters:
            from_shapes = self._from_shapes(name, terms[:-1], allowance)
            absolute = self._line("{} + {}", absolute, from_shapes)
        return _Term(name, allowance, absolute)

    def _from_shapes(self, probability: str, shapes: list[_Term], allowance: int) -> str:
        """Bound what a probability y loses to its shapes: (1 + √a)(1 − ln y) a rounding of a."""
        weights = []
        for shape in shapes:
            roundings = self._line(f"{allowance} + {{}}", self._over(self.error(shape), shape.name))
            weights.append(self._line("{} * (1 + sqrt({}))", roundings, shape.name))
        depth = self._line("{0} * (1 - log(np.where({0} == 0, 1, {0})))", probability)
        return self._line("{} * {}", self._total(*weights) or "0", depth)


def _leaves_floats(factor: sp.Expr) -> bool:
    """Tell whether a factor is a gamma function or a high power, which soon overflow."""
    base, exponent = factor.as_base_exp()
    return base.func is sp.gamma or bool(exponent.is_number and abs(exponent) > _HIGH_POWER)


def _slope(call: sp.Expr) -> sp.Expr:
    """Return the derivative of a function in its last argument."""
    if isinstance(call, ExpRemainder | HalfNormalMoment | ShapeSlope):
        return call.fdiff(len(call.args))
    return required_record(call, "derivative").slope(call)


def _allowance(call: sp.Expr) -> int:
    """Return the error allowed to a function, in roundings of its value."""
    if isinstance(call, ExpRemainder):  # Its recurrence cancels most at |z| = 1/2.
        order = int(call.args[0])
        return 4 * 2**order * math.factorial(order)
    if isinstance(call, HalfNormalMoment):
        return 1000
    if isinstance(call, ShapeSlope):  # It comes from differences.
        return 2**20
    return required_record(call, "numerical value").error
