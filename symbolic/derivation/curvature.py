"""G1 and G2, and the bounds that they put on what several prices gain over one."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.symbolic import economics
from pricecycle.symbolic.derivation.audit import curvature_trials, failure
from pricecycle.symbolic.derivation.coordinates import KINDS, Coordinate, X
from pricecycle.symbolic.derivation.samples import Sample
from pricecycle.symbolic.derivation.setting import Setting
from pricecycle.symbolic.economics import HOLDING, holding_rate
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import derivative, simplified, substitute_as_written
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.expressions.normal_form import Unsettled, factors
from pricecycle.symbolic.intervals.infimum import Infimum
from pricecycle.symbolic.notation import LEVEL, PRICE
from pricecycle.symbolic.specification import Specification

#: The ends of the span, in the variable of the curvature that they stand in.
FIRST, LAST = sp.symbols("first last", cls=sp.Dummy, positive=True)
COUNT, CURVATURE, MEAN_TIME = sp.symbols("N G mubar", cls=sp.Dummy, positive=True)


def curved_parts() -> tuple[sp.Expr, sp.Expr]:
    """Return ½μρ and −p, whose second derivatives in μ give G1 and G2."""
    return economics.mean_excess() * economics.unit_time(), -PRICE


def combined(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    """Return G, given G1 and G2."""
    return first + second / HOLDING


def infimum(along: Coordinate, part: sp.Expr, low: sp.Expr, high: sp.Expr) -> Infimum:
    """Return the least second derivative in μ of one of `curved_parts`, for `X` in a span."""
    time, value = economics.unit_time(), along.value(part)
    # μ falls as the rate rises, so in the rate a kink's two sides change places.
    slope = along.slope(part, time) * (-1 if along.kind == "rate" else 1)
    return Infimum(simplified(along.slope(part, time, 2)), X, low, high, value, slope, along.mu)


def noise_coordinate(spec: Specification) -> Coordinate:
    """Return μ as a coordinate for formulas that do not depend on the price."""
    return Coordinate(spec, "mu", price=PRICE, rate=1 / X)


@dataclass(frozen=True)
class Curvature:
    """G1 or G2: `least` is the infimum of `integrand` for `X` from `FIRST` to `LAST`.

    `trend` is the proved sign of the integrand's slope in μ, if it has one for all parameters.
    """

    kind: str
    integrand: sp.Expr
    least: sp.Expr
    trend: int | None


@lru_cache(maxsize=128)
def curvatures(setting: Setting) -> tuple[Curvature, Curvature]:
    """Return G1 and G2, in closed form where the trend of the integrand is proved."""
    noise, price = curved_parts()
    return (
        _curvature(setting, noise_coordinate(setting.spec), noise, "G1"),
        _curvature(setting, setting.natural, price, "G2"),
    )


def curvature_faults(setting: Setting, samples: Sequence[Sample]) -> dict[str, str | None]:
    """Return why the closed forms of G1 and G2 fail the derivation check, if they do."""
    faults = {}
    for name, part, found in zip(("G1", "G2"), curved_parts(), curvatures(setting), strict=True):
        trials = partial(curvature_trials, part, KINDS[found.kind], (FIRST, LAST))
        closed = found.least.xreplace(dict.fromkeys(found.least.atoms(Infimum), sp.nan))
        faults[name] = None if closed is sp.nan else failure(closed, trials, samples)
    return faults


def _is_smooth(setting: Setting, along: Coordinate, part: sp.Expr) -> bool:
    """Whether `part` is proved analytic in μ. A slope's sign says nothing across a pole or kink."""
    typed, value = setting.typed, along.value(part)
    if value.has(*KINKED) or along.rate.has(*KINKED):
        return False
    if value.has(AppliedUndef) or along.rate.has(AppliedUndef):  # Assumed, as in the paper.
        return True
    if not part.has(PRICE):
        return setting.is_analytic(value, on_curve=False) or (
            not setting.spec.curve.has(AppliedUndef) and setting.is_analytic(typed.value(part))
        )
    # In the price, μ must also move. In the rate, it always does.
    return setting.is_analytic(sp.Tuple(typed.price, typed.rate, 1 / derivative(typed.rate, X)))


def _curvature(setting: Setting, along: Coordinate, part: sp.Expr, name: str) -> Curvature:
    general = infimum(along, part, FIRST, LAST)
    integrand = general.args[0]
    if name in dict(setting.faults) or not _is_smooth(setting, along, part):
        return Curvature(along.kind, integrand, least=general, trend=None)
    general = Infimum(*general.args[:4])
    ends = {k: substitute_as_written(integrand, {X: end}) for k, end in ((1, FIRST), (-1, LAST))}
    slopes = [(derivative(integrand, X), False)] if along.kind == "mu" else []
    slopes.append((setting.typed.slope(part, economics.unit_time(), 3), True))
    for slope, on_curve in slopes:
        if (trend := setting.sign(slope, on_curve=on_curve)) is not None:
            return Curvature(along.kind, integrand, least=ends[trend or 1], trend=trend)
    for slope, on_curve in slopes:
        constant, varying = _split(setting, slope)
        if constant != 1 and (trend := setting.sign(varying, on_curve=on_curve)):
            least = sp.Piecewise((ends[trend], constant >= 0), (ends[-trend], True))
            return Curvature(along.kind, integrand, least=least, trend=None)
    # Families such as Weibull's change their shape where an exponent passes 1.
    shapes = {s for power in integrand.atoms(sp.Pow) for s in power.exp.free_symbols} - {X}
    cases = [
        (ends[trend], condition)
        for shape in sorted(shapes, key=str)[:2]
        for condition in (shape >= 1, shape <= 1)
        if (trend := setting.sign(slopes[-1][0], given=[condition]))
    ]
    return Curvature(along.kind, integrand, least=sp.Piecewise(*cases, (general, True)), trend=None)


def _split(setting: Setting, slope: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Split a slope into the constant factors whose sign is open, and the rest."""
    constant, rest = sp.S.One, sp.S.One
    with suppress(Unsettled, ModelError):
        for factor, power in factors(slope):
            if power % 2 and not factor.has(X) and not setting.sign(factor, on_curve=False):
                constant *= factor
            else:
                rest *= factor**power
    return constant, rest


@cache
def spread_bound() -> sp.Expr:
    """Return Lemma 2's bound for neighbours: φ' falls by hS/N, at a rate of hG or more."""
    return holding_rate() * LEVEL / COUNT / (HOLDING * CURVATURE)


@cache
def gain_bound() -> sp.Expr:
    """Return half of the bound of Theorems 2 and 3, from the most that each period can gain."""
    n, step = sp.Dummy("n", integer=True), sp.Dummy("d")
    off_centre = (COUNT - n + sp.S.Half) / COUNT - sp.S.Half
    gain = -holding_rate() * LEVEL * off_centre * step - HOLDING * CURVATURE * step**2 / 2
    most = gain.subs(step, -gain.diff(step).subs(step, 0) / gain.diff(step, 2))
    mean = sp.summation(sp.expand(most / COUNT), (n, 1, COUNT))
    limit = sp.expand(mean).as_independent(COUNT, as_Add=True)[0]
    return limit / MEAN_TIME * sp.expand(mean / limit)


def paper_bound() -> sp.Expr:
    return 2 * gain_bound()


def gain_estimate() -> sp.Expr:
    """Return (15), which is the paper's bound for two prices, taken at the best single price."""
    return paper_bound().xreplace({COUNT: sp.Integer(2)})
