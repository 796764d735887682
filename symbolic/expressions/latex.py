"""Rewrites a formula in LaTeX as plain text, which the grammar then reads. Nothing is run.

Letters that stand side by side multiply. Whatever a reader of the typeset formula could take in two
ways is refused, and so is every command that is not listed here.
"""

import re
from collections.abc import Collection, Iterable
from itertools import accumulate

from pricecycle.symbolic.expressions.functions import ALL_SPELLINGS, SPELLINGS, STEP_SPELLINGS
from pricecycle.symbolic.expressions.grammar import DECIMAL_COMMA, FormulaError
from pricecycle.symbolic.expressions.latex_names import WORDS, NameReader
from pricecycle.symbolic.expressions.latex_tokens import END
from pricecycle.symbolic.expressions.tex_letters import GREEK
from pricecycle.symbolic.notation import VARIABLES

#: Each opening bracket, with its closing one and the function that the pair stands for.
_BRACKETS = {
    "(": (")", ""),
    "[": ("]", ""),
    "{": ("}", ""),
    r"\{": (r"\}", ""),
    "|": ("|", "abs"),
    r"\lvert": (r"\rvert", "abs"),
    r"\lceil": (r"\rceil", "ceil"),
    r"\lfloor": (r"\rfloor", "floor"),
}
_CLOSERS = tuple(closer for closer, _ in _BRACKETS.values())
_PLAIN_BRACKETS = ("(", "[", "{", r"\{")
_OPERATORS = {sign: f" {sign} " for sign in ("+", "-", "<", "<=", ">", ">=", "=")} | {
    "*": "*",
    "/": "/",
    ",": ", ",
    ";": ", ",
    r"\and": " and ",
    r"\or": " or ",
}
_ENDS_OF_A_CELL = ("&", r"\row", r"\end", r"\if", r"\otherwise")
_BETWEEN_TERMS = ("+", "<", "<=", ">", ">=", "=", ",", ";", "|", r"\over", *_ENDS_OF_A_CELL)
_BEFORE_A_TERM = (*_BETWEEN_TERMS, *_BRACKETS, r"\begin")
_AFTER_A_TERM = (*_BETWEEN_TERMS, *_CLOSERS, "-", ".", END)
_INDICATORS = (r"\mathbb", r"\mathbf", r"\mathds", r"\mathbbm")
#: Upright letters that are functions, as `pc.latex` prints them.
_UPRIGHT = {"P": "gammainc", "Q": "gammaincc", "I": "betainc", "W": "LambertW"}
_WITH_TWO_ARGUMENTS = {"gamma": "lowergamma", "B": "beta"}
#: The text for the normal density and tail, which plain text has no names for, and for inverses.
_NORMAL = {"density": "(exp(-({})^2/2)/sqrt(2*π))", "tail": "(1 - normcdf({}))"}
_QUANTILES = {"normcdf": "(sqrt(2)*erfinv(2*({}) - 1))", "tail": "(sqrt(2)*erfinv(1 - 2*({})))"}


def latex_as_text(source: str, given: Collection[str]) -> str:
    """Return plain text for LaTeX, or raise a `FormulaError` that points into the LaTeX.

    A name is spelt as it is among the `given` ones, so that c_{1} may be c1 as well as c_1.
    """
    return _LatexReader(source, given).formula()


class _LatexReader(NameReader):
    """Each method takes some tokens from the front, and returns the plain text for them."""

    def formula(self) -> str:
        return self._sequence(END)

    def _sequence(self, *closers: str) -> str:
        """Read operands and operators, and stop before one of `closers`."""
        text, operator = "", "+"
        while self._peek() not in closers or (self._peek() == "|" and operator):
            if self._skips(closers, after_operator=bool(operator)):
                continue
            if self._peek() == r"\over" and closers == ("}",) and not operator:
                self._take()
                with self._deeper():
                    return f"({text})/({self._sequence(*closers)})"
            if self._peek() == r"\in" and text.isidentifier():
                text = self._interval(text)
                continue
            if self._peek() in _OPERATORS:
                operator = self._peek()
                text += self._operator(closers)
                continue
            text += self._operand(operator, text)
            if operator == "/" and self._starts_an_operand(closers):
                self._refuse(r"this division is ambiguous, as 1/2p is. Write it with \frac.")
            operator = ""
        if not text:
            self._refuse()
        return text.strip()

    def _interval(self, name: str) -> str:
        """Read the rest of a condition such as p ∈ [0, 30), and return it as comparisons."""
        self._take()
        signs = {"[": "<=", "]": "<=", "(": "<", ")": "<"}
        with self._deeper():
            opening = self._take("[" if self._peek() == "[" else "(")
            above = f"{self._sequence(',')} {signs[opening]} {name}"
            self._take(",")
            if self._accept(r"\infty", ")"):
                return above
            high = self._sequence(")", "]")
        return f"{above} {signs[self._take()]} {high}"

    def _skips(self, closers: tuple[str, ...], *, after_operator: bool) -> bool:
        """Skip a final stop, an alignment mark, a line break or `< ∞`. Return whether one came."""
        this, following = self._peek(), self._peek(1)
        closes = following in closers and following in (END, *_ENDS_OF_A_CELL)
        if this in (",", ".", ";") and closes:
            return self._accept(this)
        if this in ("&", r"\row") and (after_operator or following in (*_OPERATORS, "&", END)):
            return self._accept(this)
        return self._accept("<", r"\infty")

    def _operator(self, closers: tuple[str, ...]) -> str:
        sign, start = self._peek(), self._tokens[0].start
        if sign not in (",", ";"):
            return _OPERATORS[self._take()]
        tight = re.match(r"\d\{?,\}?\d", self._source[max(start - 1, 0) :])
        if closers in ((END,), ("}",)):
            self._refuse(
                f"a comma is ambiguous here. {DECIMAL_COMMA} Give any range or condition in a "
                "field of its own, such as price_range or assume."
            )
        self._take()
        return "," if tight else ", "  # The grammar judges whether it may be a decimal comma.

    def _starts_an_operand(self, closers: tuple[str, ...]) -> bool:
        return self._peek() not in (*closers, *_OPERATORS, *_ENDS_OF_A_CELL, ".", r"\over")

    def _operand(self, operator: str, before: str) -> str:
        """Read a factor, with the * that joins it to the text `before` if no `operator` does."""
        if operator:
            factor = self._factor()
            return f"({factor})" if operator == "/" and ")/(" in factor else factor
        after_number = _is_number(self._last.text)
        if _is_number(self._peek()) and (after_number or self._peek(1) != "^"):
            self._refuse(f"an operator is missing before this number. {DECIMAL_COMMA}")
        rest = self._source[self._last.end :]
        if after_number and re.match(r"[eE][-+]?\d", rest):
            self._refuse(r"this e is ambiguous. Write 2 \times 10^{-3}, or 2 \cdot e - 3.")
        whole = re.search(r"(?<![\w.^])\d+$", before)
        if whole and re.match(r"\s*\\(?:[dtc]|nice)?frac\s*(\{\d+\}\s*\{\d+\}|\d\d)", rest):
            self._refuse(r"this may be a mixed number. Write a + or a \cdot before the fraction.")
        return f"*{self._factor()}"

    def _factor(self) -> str:
        """Read an atom with any power, or with the + that marks a positive part."""
        with self._deeper():
            base = self._atom()
            if base.startswith("(") and (
                self._accept_script("^", "+") or self._accept_script("_", "+")
            ):
                return f"max({base}, 0)"
            if self._peek() != "^":
                return base
            return f"({base})^{self._power()}" if ")/(" in base else f"{base}^{self._power()}"

    def _power(self) -> str:
        self._take("^")
        label = r"\s*(0(?![.\d])|\{\s*(0|\(\d\)|\\(text|mathrm)\{\w\w+\})\s*\})"
        if re.match(label, self._source[self._last.end :]):
            self._refuse("this may be a label and not a power. Write a label as a subscript.")
        if self._peek() in _OPERATORS or (_is_number(self._peek()) and len(self._peek()) > 1):
            self._refuse("it is ambiguous how far this power reaches. Put it in braces.")
        return self._argument()

    def _argument(self) -> str:
        """Read a command's argument, which is a group or a single character or command."""
        if self._peek() in ("{", "("):
            return self._bracket()
        if self._peek() not in (*self._given, *GREEK):
            self._split_off_first()
        with self._deeper():
            return f"({self._atom(alone=True)})"

    def _bracket(self) -> str:
        closer, function = _BRACKETS[self._take()]
        inside = self._sequence(closer)
        self._take(closer)
        return f"{function}({inside})"

    def _atom(self, *, alone: bool = False) -> str:
        """Read a number, name, call or bracket. If `alone`, a letter takes nothing after it."""
        token = self._peek()
        if _is_number(token):
            return self._take()
        if token == "{":
            return self._unseen_group()
        if token in _BRACKETS:
            return self._bracket()
        if self._accept(r"\frac"):
            return f"{self._argument()}/{self._argument()}"
        if self._accept(r"\sqrt"):
            degree = self._bracket() if self._peek() == "[" else None
            return f"root({self._argument()}, {degree})" if degree else f"sqrt{self._argument()}"
        if self._accept(r"\begin"):
            return self._cases()
        if token in _INDICATORS:
            return self._indicator()
        return self._named(alone=alone)

    def _unseen_group(self) -> str:
        """Read bare braces. TeX does not print them, so a{b − p} shows as ab − p."""
        before, start = self._last.text, self._tokens[0].start
        opens = start == self._last.start or before in _BEFORE_A_TERM
        group = self._bracket()
        signs = [k for k, depth in enumerate(_depths(group)) if depth == 1 and group[k] in "+-"]
        is_sum = any(k > 1 or not (opens or before in _OPERATORS) for k in signs)
        if is_sum and not (opens and self._peek() in _AFTER_A_TERM):
            raise FormulaError("these braces are ambiguous, as TeX hides them. Use ( ).", start)
        return group

    def _cases(self) -> str:
        cases = []
        while not self._accept(r"\end"):
            value = self._sequence(*_ENDS_OF_A_CELL)
            while self._accept("&") or self._accept(r"\if"):
                pass
            if self._accept(r"\otherwise"):
                condition = "True"
                _ = self._accept(".") or self._accept(",") or self._accept(";")
            else:
                condition = self._sequence(r"\row", r"\end")
            self._accept(r"\row")
            cases.append(f"({value}, {condition})")
        return f"Piecewise({', '.join(cases)})"

    def _indicator(self) -> str:
        if self._peek(1 + (self._peek(1) == "{")) not in ("1", "I"):
            self._refuse()
        self._take()
        self._argument()
        self._accept("_")
        if self._peek() not in _PLAIN_BRACKETS:
            self._refuse("an indicator needs its condition next, in brackets.")
        return f"Piecewise((1, {self._bracket()}), (0, True))"

    def _named(self, *, alone: bool) -> str:
        """Read a name, or a function with its argument."""
        upright, start = self._peek() in WORDS, self._tokens[0].start
        word, marks = self._word()
        if word.lower() in SPELLINGS and word not in self._given:
            if marks:
                raise FormulaError(
                    f"an accent on {word} is not read. Write out its formula.", start
                )
            return self._call(word.lower())
        if (word, marks) == ("Phi", "bar") and self._argument_follows():
            return self._call("tail")
        if upright and word == "e":
            return "exp(1)" if word in self._given else word
        if alone:
            return self._spelt(word, marks, [])
        if not marks and (function := self._function_for(word, upright)):
            return self._call(function)
        subscripts: list[str] = []
        while self._peek() == "_" or self._accept_script("^", "*"):
            if self._peek() == "_":
                subscripts += self._subscripts()
            else:
                marks += "star"
        return self._name_or_call(self._spelt(word, marks, subscripts), start)

    def _function_for(self, word: str, upright: bool) -> str | None:
        """Return the function that a word stands for here, though it could be a name elsewhere."""
        bracket = self._peek() in _PLAIN_BRACKETS
        if word in self._given or not (bracket or self._peek() in ("^", "_")):
            return None
        if upright and word in _UPRIGHT and (bracket or word in "IW"):
            return _UPRIGHT[word]
        called = self._argument_follows()
        if word == "Phi" and (called or (self._peek(), self._peek(2)) == ("^", "-")):
            return "normcdf"
        if word == "phi" and called and self._touches and r"\Phi" in self._source:
            return "density"
        known = word in (*ALL_SPELLINGS, *STEP_SPELLINGS) and word not in GREEK
        return word if called and (known or word == "Gamma") else None

    def _argument_follows(self) -> bool:
        """Return whether a bracket comes next, perhaps after a power, as in Φ²(z)."""
        if self._peek() != "^":
            return self._peek() in _PLAIN_BRACKETS
        depths = _depths((token.text for token in self._tokens), "{", "}")
        end_of_power = next((k for k, depth in enumerate(depths) if k and not depth), len(depths))
        return self._peek(end_of_power + 1) in ("(", "[")

    def _name_or_call(self, name: str, start: int) -> str:
        """Read what follows a name if that makes it a function, such as D(p) or B(a, b)."""
        if self._peek() != "(":
            return name
        inner = self._peek(1).lstrip("\\")
        if self._peek(2) == ")" and inner in (*VARIABLES, "x"):
            # The grammar tells a function without a formula from a product.
            return (GREEK[name] if name == "gamma" else name) + self._bracket()
        if name in ("W", "phi") and name not in self._given and self._touches:
            raise FormulaError(
                r"this may be a function. Lambert's is \operatorname{W}, and the normal "
                r"distribution is \Phi. To multiply, write a \cdot.",
                start,
            )
        if name in _WITH_TWO_ARGUMENTS and self._bracket_holds_a_comma():
            return _WITH_TWO_ARGUMENTS[name] + self._bracket()
        return name

    def _bracket_holds_a_comma(self) -> bool:
        depth = 0
        for text, _, _ in self._tokens:
            depth += (text in _PLAIN_BRACKETS) - (text in (")", "]", "}", r"\}"))
            if depth == 0 or (depth == 1 and text == ","):
                break
        return depth == 1

    def _call(self, function: str) -> str:
        """Read a function's subscript, power and argument."""
        below = self._argument_list() if self._accept("_") else None
        power = self._power() if self._peek() == "^" else None
        argument = self._function_argument()
        if power and power.replace(" ", "") == "(-1)":
            return self._inverse(function, argument)
        call = _NORMAL.get(function, function + "({})").format(argument)
        if below and function == "log":
            call = f"(ln({argument})/ln({below}))"
        elif below and function == "betainc":
            call = f"betainc({below}, {argument})"
        elif below and (function, below) != ("LambertW", "0"):
            self._refuse(f"{function} cannot take the subscript that comes before this.")
        return f"({call}^{power})" if power else call

    def _argument_list(self) -> str:
        if not self._accept("{"):
            return self._argument()[1:-1]
        inside = self._sequence("}", r"\end")
        self._take("}")
        return inside

    def _function_argument(self) -> str:
        if self._peek() in _PLAIN_BRACKETS:
            unseen = self._peek() == "{" and self._peek(1) not in ("(", "[", r"\{")
            argument = _unwrapped(self._bracket())
            if unseen and self._peek() == "^":
                self._refuse("it is ambiguous what this power covers. Put the argument in ( ).")
            return argument
        argument, following = self._factor(), self._peek()
        ended = following in (END, *_CLOSERS, *_ENDS_OF_A_CELL, *_OPERATORS, ".")
        if following == "/" or not (ended or following[1:] in SPELLINGS):
            self._refuse("it is ambiguous where the function's argument ends. Put it in brackets.")
        return argument

    def _inverse(self, function: str, argument: str) -> str:
        if function in _QUANTILES:
            return _QUANTILES[function].format(argument)
        inverse = f"{function}inv" if function.startswith("erf") else f"a{function}"
        if inverse not in ALL_SPELLINGS:
            self._refuse(
                f"the power −1 of {function} may be an inverse or a reciprocal. "
                r"Write a reciprocal with \frac."
            )
        return f"{inverse}({argument})"


def _unwrapped(text: str) -> str:
    """Drop the brackets around all of `text`. SymPy prints two pairs, as in min{(a, b)}."""
    return _unwrapped(text[1:-1]) if text.startswith("(") and all(_depths(text)[:-1]) else text


def _depths(parts: Iterable[str], opener: str = "(", closer: str = ")") -> list[int]:
    """Return how many brackets are open after each of `parts`."""
    return list(accumulate((part == opener) - (part == closer) for part in parts))


def _is_number(token: str) -> bool:
    return bool(re.fullmatch(r"[0-9]*\.?[0-9]+", token))
