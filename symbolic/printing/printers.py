"""Expressions in the paper's notation: as LaTeX, and as one line of text."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import permutations

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from pricecycle.symbolic.expressions.functions import record_of
from pricecycle.symbolic.expressions.functions.incomplete_heads import ShapedFunction
from pricecycle.symbolic.printing.homographs import Homographs
from pricecycle.symbolic.printing.lettering import latex_name, quoted_name, text_name
from pricecycle.symbolic.printing.normal import NORMAL, in_normal_notation
from pricecycle.symbolic.printing.readable import is_negated, is_primed, product

_DECISION = re.compile(r"(S|p|lambda|mu|w)(tilde|bar|star)*(_\w+)?")

# A name that needs brackets under a power: it has a superscript, or is two letters such as Δp.
_COMPOUND = re.compile(r"['^ ]|.\\")
_NAMED_BY_US = (sp.Symbol, sp.Indexed, sp.Function)


def latex(expr: sp.Basic, *, unicode: bool = False) -> str:
    """Return LaTeX that needs amsmath alone. `unicode` is for MathJax."""
    printed = _Latex(Homographs.around(expr), unicode).doprint(_in_notation(expr))
    return (
        printed.replace(r"\operatorname", r"\mathrm") if unicode else printed
    )  # GitHub refuses it.


def text(expr: sp.Basic) -> str:
    """Write an expression on one line, for a terminal."""
    return _Text(Homographs.around(expr)).doprint(_in_notation(expr))


def _in_notation(expr: sp.Basic) -> sp.Basic:
    return in_normal_notation(expr) if isinstance(expr, sp.Basic) else expr


def ordered_terms(expr: sp.Expr) -> list[sp.Expr]:
    """Return the terms of a sum, with those that are added before those that are taken away."""
    terms = sorted(
        sp.Add.make_args(expr),
        key=lambda term: (_size(term), sp.default_sort_key(term.as_coeff_Mul()[1])),
    )
    return sorted(terms, key=is_negated)


def _size(expr: sp.Basic) -> int:
    return sum(part.is_Symbol for part in sp.preorder_traversal(expr))


def _decimal(number: sp.Expr) -> str | None:
    """Write 67/500 as 0.134, which is how it was typed. Halves, thirds and 1/1000 give None."""
    if not number.is_Rational or number.q % 5 or abs(number.p) == 1 or 10**12 % number.q:
        return None
    return f"{Decimal(f'{number.p * 10**12 // number.q}e-12'):f}".rstrip("0")


def _factor_rank(factor: sp.Expr) -> tuple[float, str] | tuple[float, str, object]:
    """Order numbers, parameters, decisions, and then functions and brackets: 2hSμ(a − c)."""
    base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
    if base.is_Symbol or base.is_Indexed:
        name = base.base.name if base.is_Indexed else base.name
        rank = (3 if name.startswith(("mu", "lambda")) else 2) if _DECISION.fullmatch(name) else 1
        return rank, name
    # Before a bracket, these would read as calls of it.
    if getattr(base, "follows_brackets", False) or (base.func in NORMAL and base.has(sp.Add)):
        return 5, "", sp.default_sort_key(factor)
    rank = 0 if factor.is_number else 6 if isinstance(base, sp.Sum | sp.Integral) else 4
    return rank + base.is_Add / 2, "", sp.default_sort_key(factor)


def _fraction(expr: sp.Expr) -> tuple[str, list[sp.Expr], list[sp.Expr]]:
    """Return a product's sign, and the factors above and below the line."""
    sign, above, below = 1, [], []
    for factor in sp.Mul.make_args(expr):
        if factor.is_Number and factor.is_extended_negative:
            sign, factor = -sign, -factor
        if factor.is_Rational and not _decimal(factor):
            above.append(sp.Integer(factor.p))
            below.append(sp.Integer(factor.q))
        elif factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
            power = sp.Pow(factor.base, -factor.exp, evaluate=False)
            below.append(factor.base if factor.exp == -1 else power)
        else:
            above.append(factor)
    return "-" * (sign < 0), *_arranged(above, below)


def _arranged(above: list[sp.Expr], below: list[sp.Expr]) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Return the factors above and below the line in order, with their square roots joined."""
    tops, bottoms = ([f for f in fs if f.is_Pow and f.exp == sp.S.Half] for fs in (above, below))
    for number in [f for f in tops if f.is_number and f.base in below and len(tops) > 1][:1]:
        tops, bottoms = [f for f in tops if f != number], [*bottoms, number]  # √2/2 is 1/√2.
        above, below = [f for f in above if f != number], [f for f in below if f != number.base]
    if tops and len(tops + bottoms) > 1:
        inside = product(*(f.base for f in tops), *(1 / f.base for f in bottoms))
        root = sp.Pow(inside, sp.S.Half, evaluate=False)
        above = [f for f in above if f not in tops] + [root]
        below = [f for f in below if f not in bottoms]
    above, below = (sorted((f for f in fs if f != 1), key=_factor_rank) for fs in (above, below))
    return above or [sp.S.One], below


def _is_tall(factor: sp.Expr) -> bool:
    """Return whether a factor reads better after a fraction than above its line."""
    base = factor.base if factor.is_Pow else factor
    if base.is_Add or base.is_Mul:
        return any(_fraction(term)[2] for term in sp.Add.make_args(base))
    return isinstance(base, sp.Sum | sp.Integral | sp.Product | sp.Piecewise)


class _Notation:
    """What the two printers share. Subclasses supply `_name` and `_bracketed`."""

    _print: Callable[..., str]
    _name: Callable[..., str]
    _bracketed: Callable[..., str]
    _NORMAL: tuple[str, str, str]

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return self._name(expr)

    _print_Dummy = _print_Symbol

    def _alternatives(self, expr: sp.Min | sp.Max) -> str:
        """Print the arguments shortest first, since SymPy's order differs between its versions."""
        return ", ".join(sorted(map(self._print, expr.args), key=lambda part: (len(part), part)))

    def _print_Indexed(self, expr: sp.Indexed) -> str:
        shown = ",".join(map(self._index, expr.indices))
        return self._subscripted(self._name(expr.base.label), shown)

    def _index(self, index: sp.Expr) -> str:
        step, rest = index.as_coeff_Add()
        return f"{self._print(rest)} + {step}" if step > 0 and rest != 0 else self._print(index)

    def _subscripted(self, name: str, index: str) -> str:
        return f"{name}_{index}" if index.isalnum() else f"{name}_{{{index}}}"

    def _print_Add(self, expr: sp.Expr, order: None = None) -> str:
        first, *rest = map(self._print, ordered_terms(expr))
        return first + "".join(f" - {t[1:].lstrip()}" if t[0] == "-" else f" + {t}" for t in rest)

    def _call(self, function: AppliedUndef, primes: int, arguments: Iterable[sp.Expr]) -> str:
        inside = ", ".join(map(self._print, arguments))
        name = self._name(function)
        name = f"{{{name}}}" if primes and "^" in _outermost(name) else name
        return name + "'" * primes + self._bracketed(inside)

    def _print_AppliedUndef(self, expr: AppliedUndef) -> str:
        return self._call(expr, 0, expr.args)

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        if is_primed(expr):
            return self._call(expr.expr, expr.derivative_count, expr.expr.args)
        return self._partial(expr)  # type: ignore[attr-defined]

    def _print_Subs(self, expr: sp.Subs) -> str:
        if is_primed(expr):
            return self._call(expr.expr.expr, expr.expr.derivative_count, expr.point)
        return self._evaluated_at(expr)  # type: ignore[attr-defined]

    def _normal(self, expr: sp.Function) -> str:
        return self._NORMAL[NORMAL.index(expr.func)] + self._bracketed(self._print(expr.args[0]))

    _print_NormalCDF = _print_NormalDensity = _print_NormalQuantile = _normal

    def _between(self, both: sp.And) -> str | None:
        """Print two bounds on one symbol as 1 < k < 2, or return None for any other condition."""
        for low, high in permutations(both.args) if len(both.args) == 2 else ():
            ordered = isinstance(low, sp.Gt | sp.Ge) and isinstance(high, sp.Lt | sp.Le)
            if ordered and low.lhs.is_Symbol and low.lhs == high.lhs:
                return self._print(low.reversed) + self._print(high).removeprefix(
                    self._print(high.lhs)
                )
        return None

    def _factor(self, factor: sp.Expr, last: bool) -> str:
        printed = self._print(factor)
        open_ended = isinstance(factor, sp.Sum | sp.Integral | sp.Product | sp.Limit) and not last
        held = factor.args[0] if isinstance(factor, sp.UnevaluatedExpr) else factor
        loose = isinstance(held, sp.Add | sp.Mod) or open_ended or printed.startswith("-")
        return self._bracketed(printed) if loose else printed


def _is_named_call(expr: sp.Basic) -> bool:
    """Return whether `expr` prints as a call, such as Γ(k) or c'(S), that a power can follow."""
    named = isinstance(expr, (AppliedUndef, *NORMAL, ShapedFunction, sp.gamma))
    return named or is_primed(expr)


def _outermost(printed: str) -> str:
    """Return the LaTeX of a name without what stands in braces, so that its own scripts show."""
    while (shorter := re.sub(r"\{[^{}]*\}", "", printed)) != printed:
        printed = shorter
    return printed


class _Latex(_Notation, LatexPrinter):
    _NORMAL = (r"\Phi", r"\phi", r"\Phi^{-1}")

    def __init__(self, homographs: Homographs, unicode: bool) -> None:
        LatexPrinter.__init__(self, {"ln_notation": True, "inv_trig_style": "full"})
        self._homographs, self._unicode = homographs, unicode
        self._nested = False

    @contextmanager
    def _with_slashes(self) -> Iterator[None]:
        """Write fractions with a slash, where they would be too small to read otherwise."""
        before, self._nested = self._nested, True
        try:
            yield
        finally:
            self._nested = before

    def _name(self, named: sp.Expr) -> str:
        if named.name == "·":
            return r"\cdot"
        return latex_name(named.name, unicode=self._unicode, quoted=self._homographs.quotes(named))

    def _subscripted(self, name: str, index: str) -> str:
        return f"{{{name}}}_{{{index}}}" if "_" in _outermost(name) else f"{name}_{{{index}}}"

    def _bracketed(self, inside: str) -> str:
        tall = any(command in inside for command in (r"\frac", r"\sum", r"\int", r"\left", "^"))
        return rf"\left({inside}\right)" if tall else f"({inside})"

    def _partial(self, expr: sp.Derivative) -> str:
        order = f"^{{{self._print(expr.derivative_count)}}}" * (expr.derivative_count != 1)
        below = (rf"\partial {self._print(v**k)}" for v, k in expr.variable_count)
        inside, joined = self._print(expr.expr), r"\,".join(below)
        if expr.expr.is_symbol:
            return rf"\frac{{\partial{order} {inside}}}{{{joined}}}"
        return rf"\frac{{\partial{order}}}{{{joined}}}{self._bracketed(inside)}"

    def _evaluated_at(self, expr: sp.Subs) -> str:
        values = zip(map(self._print, expr.variables), map(self._print, expr.point), strict=True)
        point = r",\,".join(f"{variable}={value}" for variable, value in values)
        return rf"\left. {self._factor(expr.expr, False)} \right\rvert_{{{point}}}"

    def _print_Rational(self, expr: sp.Rational) -> str:
        return _decimal(expr) or (
            str(expr) if self._nested else LatexPrinter._print_Rational(self, expr)
        )

    def _print_Mul(self, expr: sp.Expr) -> str:
        if expr.is_commutative is False and expr.is_Mul and (-expr).is_Mul:
            return LatexPrinter._print_Mul(self, expr)
        sign, above, below = _fraction(expr)
        if not below:
            return sign + self._product(above)
        if self._nested:
            bottom = self._product(below)
            return (
                f"{sign}{self._product(above)}/{self._bracketed(bottom) if below[1:] else bottom}"
            )
        after = [] if any(map(_is_tall, below)) else list(filter(_is_tall, above))
        with self._with_slashes():
            top, bottom = (
                self._print(factors[0]) if len(factors) == 1 else self._product(factors)
                for factors in ([f for f in above if f not in after] or [sp.S.One], below)
            )
        return rf"{sign}\frac{{{top}}}{{{bottom}}}{self._product(after)}"

    def _product(self, factors: list[sp.Expr]) -> str:
        result = before = ""
        for place, factor in enumerate(factors, 1):
            printed = self._factor(factor, place == len(factors))
            worded = any(part.startswith((r"\mathit", r"\text")) for part in (before, printed))
            gap = r" \cdot " if printed[0].isdigit() else r"\," if worded else " "
            result, before = result + gap * bool(result) + printed, printed
        return result

    def _print_Pow(self, expr: sp.Pow) -> str:
        base, exponent = expr.args
        if exponent.is_Rational and exponent < 0 and not _decimal(exponent):
            return self._print_Mul(expr)
        printed = self._print(base)
        if exponent == sp.S.Half:
            return rf"\sqrt{{{printed}}}"
        simple = base.is_Symbol or base.is_Indexed or _is_named_call(base)
        compound = (base.is_Symbol or base.is_Indexed) and _COMPOUND.search(_outermost(printed))
        if compound or not (simple or printed.isdigit() or base is sp.pi):
            printed = self._bracketed(printed)
        return f"{printed}^{{{self._exponent(exponent)}}}"

    def _exponent(self, exponent: sp.Expr) -> str:
        with self._with_slashes():
            return self._print(exponent)

    def _print_ExpBase(self, expr: sp.Expr, exp: None = None) -> str:
        exponent = self._exponent(expr.args[0])
        tall = any(command in exponent for command in (r"\sqrt", "e^{")) or exponent.count("/") > 1
        if tall or self._homographs.e_is_taken:
            return rf"\exp{self._bracketed(self._print(expr.args[0]))}"
        return f"e^{{{exponent}}}"

    def _print_log(self, expr: sp.Expr, exp: None = None) -> str:
        argument, *base = map(self._print, expr.args)
        return (rf"\log_{{{base[0]}}}" if base else r"\ln") + self._bracketed(argument)

    def _print_Min(self, expr: sp.Min | sp.Max, exp: None = None) -> str:
        return rf"\{expr.func.__name__.lower()}\left({self._alternatives(expr)}\right)"

    _print_Max = _print_Min

    def _print_Limit(self, expr: sp.Limit) -> str:
        term, x, point, side = expr.args
        mark = f"^{{{side}}}" * (len(side.name) == 1 and not point.is_infinite)
        return (
            rf"\lim_{{{self._print(x)} \to {self._print(point)}{mark}}} {self._factor(term, True)}"
        )

    def _print_Exp1(self, expr: sp.Expr, exp: None = None) -> str:
        return r"\exp(1)" if self._homographs.e_is_taken else "e"

    def _print_Abs(self, expr: sp.Expr, exp: None = None) -> str:
        # A bar would end a cell of a Markdown table.
        return rf"\left\lvert {self._print(expr.args[0])}\right\rvert "

    def _print(self, expr: object, **settings: object) -> str:
        short = isinstance(expr, sp.Basic) and _is_named_call(expr) and not expr.has(sp.Add)
        if short and not self._nested:  # Use slashes, as in σ(1/μ) and Q(k, p/s).
            with self._with_slashes():
                return self._print(expr)
        if isinstance(expr, sp.Function) and (function := record_of(expr)) and function.latex:
            *parameters, argument = map(self._print, expr.args)
            return function.latex(*parameters) + self._bracketed(argument)
        name = str(getattr(expr, "name", ""))
        if re.search(r"[\\^$%#&{}~]", name) and not isinstance(expr, _NAMED_BY_US):
            return latex_name(name, unicode=self._unicode)  # SymPy would print it as it stands.
        return LatexPrinter._print(self, expr, **settings)

    def _print_LambertW(self, expr: sp.Expr, exp: None = None) -> str:
        """Print a branch of W other than the principal one, which only an inverse can hold."""
        argument, branch = map(self._print, expr.args)
        return rf"\operatorname{{W}}_{{{branch}}}{self._bracketed(argument)}"

    def _print_Sum(self, expr: sp.Sum) -> str:
        signs = (
            r"\sum_{{{}={}}}^{{{}}} ".format(*map(self._print, limit)) for limit in expr.limits
        )
        return "".join(signs) + self._factor(expr.function, True)

    def _print_And(self, expr: sp.And) -> str:
        return self._between(expr) or self._print_LogOp(sp.ordered(expr.args), r"\text{ and }")

    def _print_Or(self, expr: sp.Or) -> str:
        return self._print_LogOp(sp.ordered(expr.args), r"\text{ or }")

    def _print_LogOp(self, args: Iterable[sp.Basic], char: str) -> str:
        return (char if char.endswith("}") else f" {char} ").join(
            self._bracketed(self._print(part)) if part.is_Boolean else self._print(part)
            for part in args
        )


class _Text(_Notation, StrPrinter):
    _NORMAL = ("Φ", "ϕ", "Φ^-1")

    def __init__(self, homographs: Homographs) -> None:
        StrPrinter.__init__(self)
        self._homographs = homographs

    def _print(self, expr: sp.Basic, **options: object) -> str:
        if isinstance(expr, sp.Indexed):  # SymPy would prefer the class's own method to ours.
            return self._print_Indexed(expr)
        return StrPrinter._print(self, expr, **options)

    def _name(self, named: sp.Expr) -> str:
        return (quoted_name if self._homographs.quotes(named) else text_name)(named.name)

    def _bracketed(self, inside: str) -> str:
        return f"({inside})"

    def _partial(self, expr: sp.Derivative) -> str:
        order = f"^{expr.derivative_count}" * bool(expr.derivative_count > 1)
        below = "".join(f"∂{self._print(v**k)}" for v, k in expr.variable_count)
        return f"∂{order}{self.parenthesize(expr.expr, PRECEDENCE['Pow'])}/{below}"

    def _evaluated_at(self, expr: sp.Subs) -> str:
        return StrPrinter._print_Subs(self, expr)

    def _print_MinMaxBase(self, expr: sp.Min | sp.Max) -> str:
        return f"{expr.func.__name__}({self._alternatives(expr)})"

    def _print_Rational(self, expr: sp.Rational) -> str:
        return _decimal(expr) or StrPrinter._print_Rational(self, expr)

    def _print_Mul(self, expr: sp.Expr) -> str:
        sign, above, below = _fraction(expr)
        top, bottom = ("·".join(self._factor(f, True) for f in fs) for fs in (above, below))
        return sign + top + (f"/({bottom})" if len(below) > 1 else f"/{bottom}" * bool(below))

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if expr.exp.is_Rational and expr.exp < 0:
            return self._print_Mul(expr)
        if expr.exp == sp.S.Half:
            return f"sqrt({self._print(expr.base)})"
        return "^".join(self.parenthesize(part, PRECEDENCE["Pow"]) for part in expr.args)

    def _print_Relational(self, expr: sp.Rel) -> str:
        sign = {"==": "=", "<=": "≤", ">=": "≥", "!=": "≠"}.get(expr.rel_op, expr.rel_op)
        return f"{self._print(expr.lhs)} {sign} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.And) -> str:
        return self._between(expr) or self.stringify(
            sp.ordered(expr.args), " and ", PRECEDENCE["And"]
        )

    def _print_Or(self, expr: sp.Or) -> str:
        return self.stringify(sp.ordered(expr.args), " or ", PRECEDENCE["And"])

    def _print_Sum(self, expr: sp.Sum | sp.Integral | sp.Product) -> str:
        sign = "Σ" if isinstance(expr, sp.Sum) else "∫" if isinstance(expr, sp.Integral) else "Π"
        limits = ("{}={}..{}".format(*map(self._print, limit)) for limit in expr.limits)
        return f"{sign}[{', '.join(limits)}]({self._print(expr.function)})"

    _print_Integral = _print_Product = _print_Sum

    def _print_ceiling(self, expr: sp.Expr) -> str:
        return f"⌈{self._print(expr.args[0])}⌉"

    def _print_floor(self, expr: sp.Expr) -> str:
        return f"⌊{self._print(expr.args[0])}⌋"

    def _print_Infinity(self, expr: sp.Expr) -> str:
        return "∞"

    def _print_NegativeInfinity(self, expr: sp.Expr) -> str:
        return "-∞"

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"
