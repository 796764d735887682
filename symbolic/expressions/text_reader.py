"""Gives a parse tree its meaning, and refuses what could be read in two ways."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import sympy as sp
from lark import Tree
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.errors import ModelError, quoted, suggestion
from pricecycle.symbolic.expressions.dialects import other_logarithm
from pricecycle.symbolic.expressions.exact import build, rational
from pricecycle.symbolic.expressions.functions import (
    ALL_SPELLINGS,
    SPELLINGS,
    STEP_SPELLINGS,
)
from pricecycle.symbolic.expressions.grammar import (
    DECIMAL_COMMA,
    FormulaError,
)
from pricecycle.symbolic.expressions.notices import warn
from pricecycle.symbolic.expressions.scope import CONSTANTS, Scope
from pricecycle.symbolic.expressions.unreachable import warn_of_unreachable
from pricecycle.symbolic.notation import VARIABLES

_Node = Tree[Any]  # Its children are nodes and tokens, in the order that the grammar gives.

_RELATIONS = {"<": sp.Lt, "<=": sp.Le, "≤": sp.Le, ">": sp.Gt, ">=": sp.Ge, "≥": sp.Ge}
_RAISED = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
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


@dataclass(frozen=True)
class TextReader:
    """Reads the parse tree of `text`. Each rule of the grammar has a method of its name."""

    scope: Scope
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
        if group.data != "group" or name in CONSTANTS:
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


def _spelling(name: str, arguments: int) -> str | None:
    """Return the key in `ALL_SPELLINGS` of the function that a name calls, or None."""
    if name in _BY_ARGUMENTS:
        return _BY_ARGUMENTS[name][arguments > 1]
    if name.lower() == "power":
        return "pow" if arguments > 1 else None
    return name.lower() if name.lower() in ALL_SPELLINGS else None
