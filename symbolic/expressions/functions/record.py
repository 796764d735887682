"""The record of all that the package knows about one smooth function, and its parts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

import mpmath
import sympy as sp
from flint import arb, arb_series
from numpy.typing import ArrayLike

from pricecycle.symbolic.expressions.exact import build

Builder = Callable[..., sp.Expr]
#: Gives 1, -1 or 0 where the prover can settle an expression's sign, and otherwise None.
SignOracle = Callable[[sp.Expr], int | None]

#: The error allowed to a library's elementary function, in roundings of its value.
USUAL_ERROR = 8


class Spelling(NamedTuple):
    """What a name in a formula makes, and how many arguments it takes."""

    make: Builder
    fewest: int = 1
    most: int = 1


class Lemma(NamedTuple):
    """An expression that is positive or, unless `strict`, zero. A proof cites it by `name`."""

    expr: sp.Expr
    strict: bool = True
    name: str = ""


class EndLimit(NamedTuple):
    """An end of a function's domain, and the function's limit there."""

    at: sp.Expr | int
    limit: sp.Expr | int


@dataclass(frozen=True, kw_only=True)
class Monotone:
    """The shape of a function that only rises or only falls from `start` to `stop`.

    An `even` function does so in |u|. One that is `exponential` grows too fast for Arb to
    evaluate far out, where a one-sided bound is used.
    """

    value: Callable[..., arb]
    start: EndLimit
    stop: EndLimit
    even: bool = False
    exponential: bool = False


@dataclass(frozen=True, kw_only=True)
class Wave:
    """The shape of sin(u + `phase`). `slope` is its derivative, up to sign."""

    value: Callable[[arb], arb]
    slope: Callable[[arb], arb]
    phase: sp.Expr


@dataclass(frozen=True)
class Composite:
    """The shape of a function whose range is found from an equal formula in other functions."""

    formula: Builder


@dataclass(frozen=True, kw_only=True)
class UShaped:
    """The shape of a function of u > 0 that falls from ∞, stays above `least`, and rises to ∞.

    `slope` has the sign of its derivative.
    """

    value: Callable[[arb], arb]
    slope: Callable[[arb], arb]
    least: sp.Expr


Shape = Monotone | Wave | Composite | UShaped


@dataclass(frozen=True, kw_only=True)
class AnalyticDomain:
    """A function is real and analytic where the sign of `guard(u)` is one of `signs`.

    `at_edge` says whether its value stays finite where the guard is zero and its slope is not
    finite. The prover then checks that a limit keeps clear of the edge. None skips that check.
    With `positive_parameters`, the function has no value unless all of its parameters are positive.
    """

    guard: Builder
    signs: tuple[int, ...] = (1,)
    at_edge: Literal["finite", "infinite"] | None
    positive_parameters: bool = False


@dataclass(frozen=True, kw_only=True)
class Asymptote:
    """f(u) = limit + r·term, where r tends to 1 as u runs to +∞, or to −∞.

    Where `ratio` is given, r lies between those two bounds for all |u| ≥ `start`.
    """

    limit: sp.Expr = sp.S.Zero
    term: sp.Expr
    ratio: tuple[sp.Expr, sp.Expr] | None = None
    start: int = 0


class Edge(NamedTuple):
    """A finite end `at` of a domain, which lies on its `side`, and the behaviour there.

    The asymptote is in the distance d from the edge, as d falls to 0. Its ratio holds for d < 1.
    """

    at: int
    side: int
    asymptote: Asymptote


@dataclass(frozen=True, kw_only=True, eq=False)
class FunctionRecord:
    """A smooth function y = f(u), or y = f(a, …, u) with leading `parameters`.

    Parameters must not depend on the variable. Each callable takes them first, and then what its
    comment shows. A field without a default is needed for right answers. Leaving out one of the
    others can only weaken a proof, or lose a way to type or print the function.
    """

    head: sp.FunctionClass
    parameters: int = 0
    #: Whether formulas may call it. If not, only derivatives make it.
    typed: bool = True
    #: Whether its names are never parameters. If not, they are functions only before a bracket.
    reserved: bool = True
    #: Lower-case names in formulas besides the head's own, with functions written through this.
    spellings: Mapping[str, Spelling] = field(default_factory=dict)
    #: The LaTeX that stands before the bracketed u. None leaves the whole call to SymPy.
    latex: Callable[..., str] | None = None

    # Algebra.
    #: (u, y) → dy/du.
    derivative: Builder
    #: (u, y) → dy/du without a removable singularity, where `derivative` has one.
    regular_derivative: Builder | None = None
    #: None for a function that is analytic on the whole line.
    domain: AnalyticDomain | None
    #: (y) → candidates for u. A single one is taken as proved; of several, one is verified.
    inverses: Callable[..., list[sp.Expr]]
    #: (u) → y in the more basic functions that the normal form uses, or y itself.
    rewrite: Builder | None = None

    # Rigorous numerics. Parameters come as balls to `series` and to a shape's `value`.
    #: (u) → the Taylor series of y. It must raise or be not finite outside the domain.
    series: Callable[..., arb_series]
    #: () → how the image of an interval is found.
    shape: Callable[..., Shape]
    #: (u, side) → y exactly, in a form whose limit can be read off as u runs to side·∞.
    tail_form: Builder | None = None
    #: (u, side) → the leading behaviour as u runs to side·∞, or None if there is none.
    asymptote: Callable[..., Asymptote | None] | None = None
    #: (d) → the behaviour at each finite edge of the domain, at a distance d from it.
    edges: Callable[..., list[Edge]] | None = None

    # Floating point.
    #: (u) → y for arrays of floats, and NaN outside the domain.
    float_value: Callable[..., ArrayLike]
    #: Takes an mpmath context alone, and gives (u) → y in that context.
    mpmath_value: Callable[[mpmath.MPContext], Callable[..., mpmath.mpf]]
    #: The error allowed to both, in roundings of y, besides one rounding of u. With positive
    #: parameters it grows with them, and in the tails: see `numeric/lambdify.py`.
    error: int
    #: Whether mpmath answers soon for |u| > 1e60. If not, such a u is taken as infinite.
    takes_huge_arguments: bool = False

    # Facts for the prover.
    positive: bool = False
    periodic: bool = False
    #: Whether it varies at least exponentially in a tail.
    steep: bool = False
    #: Whether Rolle's theorem should try to differentiate it away.
    has_simpler_derivative: bool = False
    #: (u) → a simpler expression with the sign of y.
    same_sign: Builder | None = None
    #: (u, y, sign oracle) → inequalities that hold wherever the function is analytic.
    lemmas: Callable[..., Iterable[Lemma]] | None = None

    @property
    def name(self) -> str:
        return str(self.head.__name__)

    def slope(self, call: sp.Expr) -> sp.Expr:
        """Return dy/du at a call of the function, without any removable singularity."""
        return (self.regular_derivative or self.derivative)(*call.args, call)


def called(head: sp.FunctionClass, arguments: int = 1) -> Spelling:
    """Return the spelling of head(u) itself."""
    return Spelling(partial(build, head), fewest=arguments, most=arguments)


def reciprocal_of(head: sp.FunctionClass) -> Spelling:
    """Return the spelling of 1/head(u)."""
    return Spelling(lambda u: 1 / build(head, u))


def of_reciprocal(head: sp.FunctionClass) -> Spelling:
    """Return the spelling of head(1/u)."""
    return Spelling(lambda u: head(1 / u))


def series_reciprocal(u: arb_series) -> arb_series:
    """Return 1/u, for a series whose constant term is proved not to be zero."""
    if not (u[0] > 0 or u[0] < 0):
        raise ZeroDivisionError
    return u.inv()


def integrated(value: arb, slope: Callable[[arb_series], arb_series], u: arb_series) -> arb_series:
    """Return the series of f(u), from its constant term and the series of f′ at a shorter u."""
    if u.prec <= 1:
        return arb_series([value], prec=1)
    shorter = arb_series(u.coeffs(), prec=u.prec - 1)
    change = slope(shorter) * u.derivative()
    return arb_series([value, *(change[k] / (k + 1) for k in range(u.prec - 1))], prec=u.prec)


def from_scipy(name: str) -> Callable[..., ArrayLike]:
    """Return a function of `scipy.special`, and put off that slow import until it is called."""

    def value(*arguments: ArrayLike) -> ArrayLike:
        from scipy import special

        return getattr(special, name)(*arguments)

    return value
