"""Makes mathematics fit a page, by breaking long sums and naming long parts."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import count

import sympy as sp
from sympy.core.relational import Relational

from pricecycle.symbolic.expressions.evaluation import symbols_of
from pricecycle.symbolic.printing.homographs import Homographs
from pricecycle.symbolic.printing.printers import latex, ordered_terms

#: Widths are in ems. A numbered equation in LaTeX's default article has about this much room.
LINE = 30.0
_WORTH_A_NAME = 4.0
_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|\S")
_SILENT = r"\left \right \mathit \text \itshape \operatorname \bar \tilde \limits \ensuremath"
_WIDTHS = (
    dict.fromkeys([*_SILENT.split(), r"\allowbreak"], 0.0)
    | dict.fromkeys(["+", "-", r"\cdot"], 1.25)
    | dict.fromkeys(["=", "<", ">", r"\leq", r"\geq", r"\neq", r"\sqrt", "&"], 1.35)
    | dict.fromkeys([r"\sum", r"\int", r"\ln", r"\prod", r"\begin{cases}"], 1.6)
    | dict.fromkeys([r"\exp", r"\min", r"\max", r"\inf", r"\sin", r"\cos", r"\tan", r"\cot"], 2.0)
    | dict.fromkeys([r"\sinh", r"\cosh", r"\tanh", r"\coth", r"\arcsin", r"\arccos", r"\arctan"], 3)
    | dict.fromkeys("0123456789", 0.5)
    | dict.fromkeys("mwMWN", 1.0)
    | {r"\,": 0.2, "'": 0.3}
)


@lru_cache(maxsize=4096)
def width(expr: sp.Basic) -> float:
    """Estimate how wide `expr` is when typeset, erring on the wide side."""
    with Homographs.among([expr]).applied():  # The cache outlives a document.
        return _group_width(iter(_TOKEN.findall(latex(expr))))


def _group_width(tokens: Iterator[str], closer: str = "}") -> float:
    widest = total = 0.0
    for token in tokens:
        if token == closer:
            break
        if token == r"\\":
            widest, total = max(widest, total), 0.0
        else:
            total += _token_width(token, tokens)
    return max(widest, total)


def _token_width(token: str, rest: Iterator[str]) -> float:
    if token == "{":
        return _group_width(rest)
    if token == r"\frac":
        return 0.4 + max(_token_width(next(rest), rest) for _ in range(2))
    if token in "^_":
        return 0.75 * _token_width(next(rest), rest)
    if token.startswith(r"\begin"):
        return 2 + _group_width(rest, token.replace("begin", "end"))
    return _WIDTHS.get(token, 0.8 if token.isupper() else 0.6)


def lines(expr: sp.Basic) -> list[list[sp.Expr]]:
    """Break a sum, or a relation's right side, into rows of terms that fit beside its left."""
    room = LINE - (width(expr.lhs) + 1.35 if isinstance(expr, Relational) else 0)
    rows: list[list[sp.Expr]] = []
    used = room
    for term in ordered_terms(expr.rhs if isinstance(expr, Relational) else expr):
        if (used := used + width(term) + 1.25) > room:
            rows.append([])
            used = width(term) + 1.25
        rows[-1].append(term)
    return rows


def _fits_in_lines(expr: sp.Basic) -> bool:
    if not isinstance(expr, Relational) or not expr.rhs.is_Add:
        return False
    widest = max(map(width, expr.rhs.args))
    return width(expr.lhs) + widest + 2.6 <= LINE and len(lines(expr)) <= 8


class Abbreviations:
    """The names given to long parts of formulas in one document. They avoid those `taken`."""

    def __init__(self, taken: Iterable[str]) -> None:
        looks = {latex(sp.Symbol(name)) for name in taken}
        symbols = (sp.Symbol(f"A_{k}") for k in count(1))
        self._fresh = (symbol for symbol in symbols if latex(symbol) not in looks)
        self._names: dict[sp.Expr, sp.Expr] = {}
        self._undefined: list[sp.Eq] = []

    def shortened(self, expr: sp.Basic, room: float | None = None) -> sp.Basic:
        """Name parts of `expr` until it fits in `room` or, without one, in a displayed equation."""
        while width(expr) > (room or LINE) and (room or not _fits_in_lines(expr)):
            # A name with several arguments is wide too, and would be renamed for ever.
            unnamed = (part for part in _proper_parts(expr) if part not in self._names.values())
            parts = Counter(part for part in unnamed if width(part) > _WORTH_A_NAME)
            if known := [part for part in parts if part in self._names]:
                part = max(known, key=width)
            elif parts:
                part = max(parts, key=lambda part: _saving(part, parts[part]))
            elif (halved := _halved(expr)) != expr:
                expr = halved
                continue
            else:
                break
            expr = _replaced(expr, part, self._name(part, _bound_symbols(expr)))
        return expr

    def definitions(self) -> Iterator[sp.Eq]:
        """Yield the equations that define the names given out since the last call."""
        while self._undefined:
            yield self.shortened(self._undefined.pop(0))

    def _name(self, part: sp.Expr, bound: set[sp.Symbol]) -> sp.Expr:
        if part not in self._names:
            name = next(self._fresh)
            # A part that varies with an index, or within a sum or an integral, must show it.
            bound = bound | {i for x in part.atoms(sp.Indexed) for i in x.indices[0].free_symbols}
            if arguments := sorted(bound.intersection(symbols_of(part)), key=str):
                name = sp.Function(name.name)(*arguments)
            self._names[part] = name
            self._undefined.append(sp.Eq(name, part, evaluate=False))
        return self._names[part]


def _saving(part: sp.Expr, occurrences: int) -> float:
    """Score a part for naming. Parts that recur come first, then brackets, then wide parts."""
    size = width(part)
    return occurrences**2 * (2 if part.is_Add else 1) * min(size, LINE**2 / (2 * size))


def _proper_parts(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Yield the parts worth naming, which excludes the whole and a definition's right side."""
    defines = isinstance(expr, Relational) and width(expr.lhs) <= 2 * _WORTH_A_NAME
    pending = list(expr.rhs.args if defines else expr.args)
    while pending:
        part = pending.pop()
        if not isinstance(part, sp.Derivative | sp.Subs):
            pending += part.args[::-1]
        reciprocal = part.is_Pow and part.exp.is_negative
        if isinstance(part, sp.Expr) and part.args and not reciprocal:
            yield part


def _bound_symbols(expr: sp.Basic) -> set[sp.Symbol]:
    binders = (part for part in sp.preorder_traversal(expr) if isinstance(part, sp.Expr))
    return {symbol for part in binders for symbol in getattr(part, "bound_symbols", ())}


def _halved(expr: sp.Basic) -> sp.Basic:
    """Group the longest run of terms or factors in two halves, so that each can be named."""
    kinds = (sp.Add, sp.Mul, sp.Min, sp.Max)
    run = max(expr.atoms(*kinds), key=lambda part: len(part.args), default=None)
    if run is None or len(run.args) < 4:
        return expr
    middle = len(run.args) // 2
    halves = (run.func(*half, evaluate=False) for half in (run.args[:middle], run.args[middle:]))
    return _replaced(expr, run, run.func(*halves, evaluate=False))


def _replaced(expr: sp.Basic, old: sp.Basic, new: sp.Basic) -> sp.Basic:
    """Replace `old` by `new` like `xreplace`, but leave the rest as it was written."""
    if expr == old:
        return new
    if isinstance(expr, sp.Derivative | sp.Subs):  # A name within it would hide what is varied.
        return expr
    arguments = tuple(_replaced(argument, old, new) for argument in expr.args)
    if all(a is b for a, b in zip(arguments, expr.args, strict=True)):
        return expr
    if isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.Function | sp.Min | sp.Max | Relational):
        return expr.func(*arguments, evaluate=False)
    return expr.func(*arguments)
