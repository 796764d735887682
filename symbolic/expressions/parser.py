"""Turns what a user typed into a SymPy expression. The text is never run."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import sympy as sp
from lark import Tree
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError, quoted, suggestion
from pricecycle.symbolic.expressions.at_zero import UNSIGNED, require_no_lost_branch
from pricecycle.symbolic.expressions.characters import plain, visible
from pricecycle.symbolic.expressions.dialects import other_logarithm, other_readings
from pricecycle.symbolic.expressions.exact import LongDecimal, build, rational
from pricecycle.symbolic.expressions.functions import (
    ALL_SPELLINGS,
    SPELLINGS,
    STEP_SPELLINGS,
    STEPPED,
    record_of,
)
from pricecycle.symbolic.expressions.grammar import (
    DECIMAL_COMMA,
    NAME,
    FormulaError,
    require_short,
    syntax_tree,
)
from pricecycle.symbolic.expressions.latex import latex_as_text
from pricecycle.symbolic.expressions.latex_tokens import is_latex
from pricecycle.symbolic.expressions.left_side import right_side
from pricecycle.symbolic.expressions.notices import about, already_warned, warn
from pricecycle.symbolic.expressions.unreachable import warn_of_unreachable
from pricecycle.symbolic.notation import LEVEL, ON_HAND, VARIABLES, parameter

__all__ = ["about", "parse_condition", "parse_formula", "require_real"]

_Node = Tree[Any]  # Its children are nodes and tokens, in the order that the grammar gives.

_CONSTANTS = {"e": sp.E, "pi": sp.pi, "π": sp.pi, "True": sp.true, "true": sp.true}
_RELATIONS = {"<": sp.Lt, "<=": sp.Le, "≤": sp.Le, ">": sp.Gt, ">=": sp.Ge, "≥": sp.Ge}
_RAISED = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
_CASES = re.compile(r"piecewise|heaviside|\\begin|\\math[bd]", re.IGNORECASE)
_DEGREES = {"√": 2, "∛": 3, "∜": 4}
_LOOKS_LIKE_A_FUNCTION = {
    "W": "Lambert's function is written LambertW.",
    **dict.fromkeys(("phi", "φ"), "the normal distribution function is Phi, or normcdf."),
}
# The function that a name stands for with one argument and with more, or None if it is none.
_BY_ARGUMENTS = {
    **dict.fromkeys(("Phi", "Φ"), ("normcdf", "normcdf")),
    **dict.fromkeys(("Gamma", "Γ"), ("gamma", "uppergamma")),
    **dict.fromkeys(("beta", "Beta"), (None, "beta")),
    **dict.fromkeys(("GAMMA", "BETA"), (None, None)),
}
_GREEK = re.compile(
    "(alpha|beta|gamma|delta|epsilon|eta|theta|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|psi|omega"
    r"|[^\W\d])(_\w+|\d*)",
    re.IGNORECASE,
)


def parse_formula(
    formula: object,
    variable: sp.Symbol | None = None,
    given: Collection[str] = (),
    also: tuple[sp.Symbol, ...] = (),
) -> sp.Expr:
    """Read a formula in `variable` and parameters from text, LaTeX, a number or SymPy.

    `given` names the parameters that have values, which settles what `e` and `b(p - 1)` mean.
    `also` lists further variables. A name in `given` is a parameter even if it is among them.
    """
    scope = _Scope(variable, given, also=also)
    expr = _read(formula, scope)
    if not isinstance(expr, sp.Expr):
        raise ModelError("this is a comparison, but the field needs a formula.")
    require_real(expr)
    _require_constant_shapes(expr, variable)
    for unsigned in filter(None, (variable, *also) if _has_cases(formula) else ()):
        if unsigned != ON_HAND:  # A cost of stock applies above 0 alone.
            _require_all_branches(expr, formula, replace(scope, unsigned=unsigned))
    return expr


def parse_condition(condition: object, given: Collection[str] = ()) -> Boolean:
    """Read a comparison between parameters, such as `b < a` or `0 < k <= 1`."""
    result = _read(condition, _Scope(None, given))
    if isinstance(result, sp.Expr):
        raise ModelError(f"{quoted(condition)} is not a comparison, such as 'b < a'.")
    return result


def require_real(expr: sp.Expr) -> None:
    """Refuse an expression with a part that is infinite or complex everywhere."""
    if expr.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
        raise ModelError("the formula divides by zero, or is not finite.")
    if any(
        part.is_number and part.is_extended_real is False for part in sp.preorder_traversal(expr)
    ):
        raise ModelError(
            "the formula is not real: it takes a root or logarithm of a negative number."
        )


def _has_cases(formula: object) -> bool:
    if isinstance(formula, sp.Basic):
        return formula.has(sp.Piecewise, sp.Heaviside)
    return isinstance(formula, str) and bool(_CASES.search(plain(formula)))


def _require_all_branches(expr: sp.Expr, formula: object, scope: "_Scope") -> None:
    try:
        with already_warned():
            as_typed = _read(formula, scope)
    except ModelError:  # D(p) cannot be read so, since it needs the variable itself.
        return
    require_no_lost_branch(expr, scope.unsigned, as_typed)


def _require_constant_shapes(expr: sp.Expr, variable: sp.Symbol | None) -> None:
    for call in expr.atoms(sp.Function):
        if record_of(call) and any(variable in shape.free_symbols for shape in call.args[:-1]):
            raise ModelError(
                f"only the last argument of an incomplete gamma or beta function may depend on "
                f"{variable}. The shapes come first, as in gammaincc(k, {variable}/s)."
            )


def _spelling(name: str, arguments: int) -> str | None:
    """Return the key in `ALL_SPELLINGS` of the function that a name calls, or None."""
    if name in _BY_ARGUMENTS:
        return _BY_ARGUMENTS[name][arguments > 1]
    if name.lower() == "power":
        return "pow" if arguments > 1 else None
    return name.lower() if name.lower() in ALL_SPELLINGS else None


def _read(source: object, scope: "_Scope") -> sp.Basic:
    if isinstance(source, str):
        require_short(source)
        text = visible(source)
        return (_read_latex if is_latex(text, scope.given) else _read_text)(text, scope)
    if isinstance(source, sp.Basic):
        return _adopted(source, scope, iter(range(limits.FORMULA_LENGTH)), 0)
    return rational(source)


def _read_latex(source: str, scope: "_Scope") -> sp.Basic:
    try:
        text = latex_as_text(plain(source), scope.given)
    except FormulaError as error:
        raise ModelError(error.pointing_into(source)) from None
    return _read_text(text, scope)


def _read_text(text: str, scope: "_Scope") -> sp.Basic:
    if (right := right_side(plain(text), scope.variable)) != plain(text):
        text = right
    try:
        tree = syntax_tree(text)
        result = _TextReader(scope, plain(text)).read(tree)
    except FormulaError as error:
        raise ModelError(error.pointing_into(text)) from None
    for doubt in other_readings(text, tree):
        warn(doubt)
    return result


@dataclass(frozen=True)
class _Scope:
    """What names mean in one field. The variable `unsigned`, if any, is not taken as positive."""

    variable: sp.Symbol | None
    given: Collection[str]
    unsigned: sp.Symbol | None = None
    also: tuple[sp.Symbol, ...] = ()

    def is_variable(self, name: str) -> bool:
        return self.variable is not None and self.variable == VARIABLES.get(
            name, ON_HAND if name == ON_HAND.name else None
        )

    def meaning(self, name: str) -> sp.Basic:
        meant = self._meaning(name)
        return UNSIGNED if meant == self.unsigned else meant

    def _meaning(self, name: str) -> sp.Basic:
        if self.is_variable(name):
            return self.variable
        if name in self.given:
            return parameter(name)
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if VARIABLES.get(name) in self.also:
            return VARIABLES[name]
        if name in VARIABLES:
            variables = ", ".join(str(x) for x in (self.variable, *self.also) if x)
            allowed = f"{variables} and parameters" if variables else "parameters"
            raise ModelError(
                f"this formula may depend on {allowed} alone. "
                f"If {name} is a parameter here, give it a value."
            )
        if name.lower() in ("inf", "infinity", "oo", "nan"):
            raise ModelError(f"{name} is not a finite number.")
        return parameter(name)

    def step(self, head: type[sp.Function], argument: sp.Expr) -> sp.Expr:
        if self.variable != LEVEL:
            raise ModelError("ceil and floor may stand in order_cost alone.")
        return head(argument)

    def abstract(self, name: str) -> sp.Expr:
        return sp.Function(VARIABLES[name].name if name in VARIABLES else name, real=True)(
            self.variable
        )


def _adopted(expr: sp.Basic, scope: _Scope, budget: Iterator[int], depth: int) -> sp.Basic:
    """Rebuild a user's own SymPy expression from the parts that text could have given."""
    if next(budget, None) is None or depth > 2 * limits.NESTING:
        raise ModelError("the expression is too long or too deeply nested.")
    if expr.is_Symbol or isinstance(expr, AppliedUndef):
        if not re.fullmatch(NAME, expr.name):
            raise ModelError(f"the name {quoted(expr.name)} is not letters, digits and _.")
        if expr.is_Symbol:
            return scope.meaning(expr.name)
    elif expr.is_Rational or expr.is_Float:
        return rational(expr)
    elif expr in (sp.E, sp.pi, sp.true, sp.false) or isinstance(expr, LongDecimal):
        return expr
    parts = [_adopted(argument, scope, budget, depth + 1) for argument in expr.args]
    return _adopted_operation(expr, parts, scope)


def _adopted_operation(expr: sp.Basic, parts: list[sp.Basic], scope: _Scope) -> sp.Basic:
    """Apply the outermost operation of `expr` to `parts`, if formulas may use it."""
    name = type(expr).__name__.lower()
    if isinstance(expr, sp.Piecewise):
        warn_of_unreachable([pair.args for pair in parts])
    if isinstance(expr, AppliedUndef):
        if parts == [scope.variable]:
            return scope.abstract(expr.name)
    elif expr.func in STEPPED:
        return scope.step(expr.func, parts[0])
    elif expr.func in (sp.betainc, sp.betainc_regularized):
        return _beta_between(*parts, regularised=expr.func is sp.betainc_regularized)
    elif name in ALL_SPELLINGS and len(parts) <= ALL_SPELLINGS[name].most:
        return ALL_SPELLINGS[name].make(*parts)
    elif expr.func in (sp.Add, sp.Mul, sp.And, sp.Or, *_RELATIONS.values()) or name in (
        "piecewise",
        "exprcondpair",
    ):
        return build(expr.func, *parts)
    raise ModelError(f"{quoted(expr)} is not among the functions that a formula may use.")


def _beta_between(*arguments: sp.Expr, regularised: bool) -> sp.Expr:
    """Write SymPy's incomplete beta function, which takes both limits of the integral, as ours."""
    a, b, low, high = arguments
    share = ALL_SPELLINGS["betainc"].make
    scale = 1 if regularised else ALL_SPELLINGS["beta"].make(a, b)
    return scale * (share(a, b, high) - share(a, b, low))


@dataclass(frozen=True)
class _TextReader:
    """Gives a parse tree its meaning, and refuses what could be read in two ways."""

    scope: _Scope
    text: str

    def read(self, node: _Node) -> sp.Basic:
        try:
            return getattr(self, f"_{node.data}")(node, *node.children)
        except FormulaError:
            raise
        except ModelError as error:
            raise _fault(str(error), node) from None
        except (TypeError, ValueError):  # SymPy's answer to comparing complex numbers.
            raise _fault("this compares values that are not real numbers.", node) from None

    def _value(self, node: _Node) -> sp.Expr:
        result = self.read(node)
        if not isinstance(result, sp.Expr):
            raise _fault("a comparison cannot be used as a number.", node)
        return result

    def _condition(self, node: _Node) -> Boolean:
        result = self.read(node)
        if isinstance(result, sp.Expr):
            raise _fault("a comparison, such as p < 30, is needed here.", node)
        return result

    def _either(self, _: _Node, *parts: Any) -> Boolean:
        return sp.Or(*map(self._condition, parts))

    def _both(self, _: _Node, *parts: Any) -> Boolean:
        return sp.And(*map(self._condition, parts))

    def _comparison(self, _: _Node, *parts: Any) -> Boolean:
        sides = pairwise(map(self._value, parts[::2]))
        return sp.And(*(_RELATIONS[r](*pair) for r, pair in zip(parts[1::2], sides, strict=True)))

    def _sum(self, node: _Node, first: _Node, *rest: Any) -> sp.Expr:
        terms = (self._sign(node, *pair) for pair in zip(rest[::2], rest[1::2], strict=True))
        return build(sp.Add, self._value(first), *terms)

    def _sign(self, _: _Node, sign: str, operand: _Node) -> sp.Expr:
        return -self._value(operand) if sign == "-" else self._value(operand)

    def _product(self, _: _Node, first: _Node, *rest: Any) -> sp.Expr:
        factors = [self._value(first)]
        for operator, operand in zip(rest[::2], rest[1::2], strict=True):
            bare = operand
            while bare.data == "sign":
                bare = bare.children[1]
            divides = operator.endswith("/")
            if divides and bare.data == "run" and len(self._factors(bare.children)) > 1:
                raise _fault(
                    "this division is ambiguous, as 1/2p could mean (1/2)*p or 1/(2*p). "
                    "Add brackets or a *.",
                    operand,
                )
            factors.append(self._value(operand) ** (-1 if divides else 1))
        return build(sp.Mul, *factors)

    def _run(self, _: _Node, *parts: Any) -> sp.Expr:
        return build(sp.Mul, *self._factors(parts))

    def _factors(self, parts: Sequence[_Node]) -> list[sp.Expr]:
        """Return the factors of parts written side by side. A function takes the next part."""
        factors, pending = [], list(parts)
        while pending:
            part = pending.pop(0)
            tail = _last_operand(part)
            if pending and tail.data == "name" and self._is_function(tail, pending[0]):
                factors.append(self._value(self._joined(part, tail, pending.pop(0), pending)))
            else:
                factors.append(self._value(part))
            if pending:
                self._require_clear_product(part, pending[0])
        return factors

    def _joined(self, part: _Node, name: _Node, argument: _Node, following: list[_Node]) -> _Node:
        """Attach the argument to the function's `name`, which is the last operand of `part`."""
        if part is not name:
            *head, last = part.children
            return _node(part, part.data, *head, self._joined(last, name, argument, following))
        if argument.data == "power" and argument.children[0].data == "group":
            group, exponent = argument.children
            return _node(name, "power", _node(name, "call", name, group), exponent)
        if argument.data == "group":
            return _node(name, "call", name, argument)
        if following or argument.data not in ("name", "number", "absolute"):
            raise _fault("the function's argument is ambiguous. Put it in brackets.", argument)
        return _node(name, "call", name, _node(argument, "group", argument))

    def _is_function(self, node: _Node, following: _Node) -> bool:
        name = str(node.children[0])
        group = following.children[0] if following.data == "power" else following
        arguments = len(group.children[::2]) if group.data == "group" else 0
        # With one argument, `power` and `beta` are names like any other.
        if arguments > 1 and _spelling(name, arguments) in ("pow", "beta"):
            return True
        if name in self.scope.given or self.scope.is_variable(name):
            return False
        if name.lower() in SPELLINGS or name.lower() == "piecewise":
            return True
        if group.data != "group" or name in _CONSTANTS:
            return False
        if name.lower() in STEP_SPELLINGS or _spelling(name, arguments):
            return True
        if name in _LOOKS_LIKE_A_FUNCTION:
            raise _fault(f"{_LOOKS_LIKE_A_FUNCTION[name]} To multiply by {name}, write a *.", node)
        if inner := self._further_variable(group):
            raise _fault(f"write out the formula of {name}({inner}). To multiply, write a *.", node)
        if self._holds_only_the_variable(group) and not suggestion(name, SPELLINGS):
            return True
        if _GREEK.fullmatch(name):
            return self._holds_only_the_variable(group)
        hint = suggestion(name, [*ALL_SPELLINGS, "Piecewise"])
        raise _fault(f"there is no function {quoted(name)}.{hint} To multiply, write a *.", node)

    def _further_variable(self, group: _Node) -> str | None:
        """Return the name in a bracket, if that holds nothing but one of the further variables."""
        first = group.children[0]
        name = str(first.children[0]) if len(group.children) == 1 and first.data == "name" else ""
        return (
            name
            if VARIABLES.get(name) in self.scope.also and name not in self.scope.given
            else None
        )

    def _holds_only_the_variable(self, group: _Node) -> bool:
        first = group.children[0]
        alone = len(group.children) == 1 and first.data == "name"
        return alone and self.scope.is_variable(str(first.children[0]))

    def _require_clear_product(self, left: _Node, right: _Node) -> None:
        leading = right.children[0] if right.data == "power" else right
        if leading.data == "number":
            raise _fault(f"an operator is missing before this number. {DECIMAL_COMMA}", right)
        if left.data == "number" and re.match(r"[eE][-+]", self.text[left.meta.end_pos :]):
            raise _fault("this e is ambiguous. Write 2e-3, 2*e^(-p) or 2*e - p.", right)
        tail = _last_operand(left)
        name = str(tail.children[0])
        if (
            self.scope.is_variable(name)
            and leading.data == "group"
            and (inner := self._further_variable(leading))
        ):
            raise _fault(f"write {name} alone for {name}({inner}). To multiply, write a *.", right)
        if tail is left or tail.data not in ("name", "number") or leading.data != "name":
            return
        touching = left.meta.end_pos == right.meta.start_pos
        base = left.children[0]
        exponential = left.data == "power" and (base.data == "number" or base.children == ["e"])
        if touching or exponential:
            raise _fault(
                "it is ambiguous whether the power or root covers this factor, as in e^2p or √2p. "
                "Add brackets or a *.",
                right,
            )

    def _call(self, _: _Node, function: _Node, group: _Node) -> sp.Expr:
        name, items = str(function.children[0]), group.children[::2]
        if name.lower() == "piecewise":
            return self._piecewise(group)
        if name.lower() in STEP_SPELLINGS:
            if len(items) != 1:
                raise _fault(f"{name} takes 1 argument, as in 40*{name}(S/40).", function)
            return self.scope.step(STEP_SPELLINGS[name.lower()], self._value(items[0]))
        if (spelling := _spelling(name, len(items))) is None:
            return self.scope.abstract(name)
        make, fewest, most = ALL_SPELLINGS[spelling]
        self._require_clear_commas(group, fewest)
        if not fewest <= len(items) <= most:
            count = fewest if fewest == most else f"{fewest} to {most}"
            raise _fault(f"{name} takes {count} argument{'s' * (most > 1)}.", function)
        arguments = [self._value(item) for item in items]
        if spelling == "log":
            bracket, constant = self.text[group.meta.start_pos], [a.is_number for a in arguments]
            if doubt := other_logarithm(name, bracket, constant, self.text):
                warn(doubt)
        if spelling == "gamma" and self.scope.variable in arguments[0].free_symbols:
            warn(f"{name}(...) is read as the gamma function. To multiply by {name}, write a *.")
        return make(*arguments)

    def _require_clear_commas(self, group: _Node, fewest: int) -> None:
        for comma in _commas(group):
            tight = re.match(r"\d,\d", self.text[comma.start_pos - 1 :])
            leading_zero = re.match(r",0\d", self.text[comma.start_pos :])
            if tight and (len(group.children[::2]) > fewest or leading_zero):
                raise FormulaError(
                    f"this comma is ambiguous. {DECIMAL_COMMA} "
                    "Between arguments, put a space after it.",
                    comma.start_pos,
                )

    def _piecewise(self, group: _Node) -> sp.Expr:
        cases, typed = [], []
        for case in group.children[::2]:
            if case.data != "group" or len(case.children) != 3:
                raise _fault("write Piecewise((value, p < 30), (value, True)).", case)
            cases.append((self._value(case.children[0]), self._condition(case.children[2])))
            typed.append(self.text[_commas(case)[0].end_pos : case.meta.end_pos - 1].strip())
        warn_of_unreachable(cases, typed)  # SymPy's Piecewise would drop some of them.
        return sp.Piecewise(*cases)

    def _group(self, _: _Node, first: _Node, *rest: Any) -> sp.Basic:
        if rest:
            raise FormulaError(f"a comma is ambiguous here. {DECIMAL_COMMA}", rest[0].start_pos)
        return self.read(first)

    def _power(self, _: _Node, base: _Node, exponent: Any) -> sp.Expr:
        raised = isinstance(exponent, str)
        power = rational(exponent.translate(_RAISED)) if raised else self._value(exponent)
        return build(sp.Pow, self._value(base), power)

    def _root(self, _: _Node, sign: str, radicand: _Node) -> sp.Expr:
        return build(sp.Pow, self._value(radicand), sp.Rational(1, _DEGREES[str(sign)]))

    def _pi(self, _: _Node, __: str) -> sp.Expr:
        return sp.pi

    def _absolute(self, _: _Node, inside: _Node) -> sp.Expr:
        return sp.Abs(self._value(inside))

    def _number(self, _: _Node, digits: str) -> sp.Expr:
        return rational(str(digits))

    def _name(self, _: _Node, name: str) -> sp.Basic:
        if name.lower() in SPELLINGS and name not in self.scope.given:
            raise ModelError(
                f"the function {name} needs its argument next: {name}(p), or {name}(p)^2."
            )
        return self.scope.meaning(str(name))


def _commas(group: _Node) -> list[Any]:
    """Return the tokens between the items of a bracket."""
    return group.children[1::2]


def _last_operand(node: _Node) -> _Node:
    """Return the atom with which a factor ends, such as `x` in e^-x."""
    while node.data in ("power", "root", "sign") and not isinstance(node.children[-1], str):
        node = node.children[-1]
    return node


def _node(source: _Node, kind: str, *children: _Node) -> _Node:
    """Return a new node, at the position of `source` in the text."""
    return Tree(kind, list(children), source.meta)


def _fault(cause: str, node: _Node) -> FormulaError:
    return FormulaError(cause, node.meta.start_pos)
