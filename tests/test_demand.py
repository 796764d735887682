"""The catalogue of demand forms. `python tests/test_demand.py` rewrites its table in the manual."""

import re
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.intervals.infimum import Infimum
from pricecycle.symbolic.printing.printers import latex

PAGE = Path(__file__).parents[1] / "docs" / "demand.md"
TABLE = re.compile(r"(?m)^\| Form \|.*\n(\|.*\n)*")
VALUES = {
    "a": 50,
    "b": 0.25,
    "k": 2.5,
    "beta": 900,
    "delta": 2.5,
    "M": 90,
    "m": 12,
    "s": 4,
    "eta": 0.5,
}
BY_DEFINITION = {
    "linear": lambda p: 50 - p / 4,
    "quadratic": lambda p: 50 - p**2 / 4,
    "linear_power": lambda p: (50 - p / 4) ** 2.5,
    "exponential": lambda p: 50 * mpmath.exp(-p / 4),
    "semi_log": lambda p: 50 - mpmath.log(p) / 4,
    "power": lambda p: 900 / p**2.5,
    "lomax": lambda p: 90 / (1 + p / 4) ** 2.5,
    "logit": lambda p: 90 * mpmath.sigmoid((12 - p) / 4),
    "probit": lambda p: 90 * (1 - mpmath.ncdf(p, 12, 4)),
    "log_logistic": lambda p: 90 * mpmath.sigmoid(-2.5 * mpmath.log(p / 4)),
    "weibull": lambda p: 90 * mpmath.exp(-((p / 4) ** 2.5)),
    "gompertz": lambda p: 90 * mpmath.exp(-mpmath.expm1(p / 4) / 2),
}


def model(demand, **fields):
    return pc.Model(demand=demand, order_cost="20 + S", holding_cost=1, **fields)


def mathematics(expr):
    return f"${latex(expr, unicode=True).strip()}$"


def row(name):
    family = model(getattr(pc.demand, name)())
    checks, derivation = family.check(), family.derive("N")
    concave = checks["revenue_concave"]
    assert concave.exact and all(c.verdict == "proved" for c in checks.values() if c is not concave)
    where = "always"
    if concave.verdict == "conditional":
        where = f"if and only if {mathematics(concave.condition)}"
    elif concave.verdict == "refuted":
        where = "only for p from {} to {}".format(*map(mathematics, concave.holds_on[0]))
    G2 = derivation.G2
    if isinstance(G2, sp.Piecewise):  # The case in which revenue is concave.
        G2 = G2.args[0].expr
    cells = f"`{name}`", mathematics(derivation.closed_forms["demand"].rhs), where, mathematics(G2)
    return f"| {' | '.join(cells)} |\n"


def table():
    header = "| Form | λ(p) | Revenue is strictly concave | G2 |\n|---|---|---|---|\n"
    return header + "".join(map(row, BY_DEFINITION))


@pytest.mark.slow
def test_the_manual_shows_what_the_toolkit_derives():
    assert {*BY_DEFINITION, "willingness_to_pay"} == set(pc.demand.__all__)
    assert TABLE.search(PAGE.read_text(encoding="utf-8"))[0] == table()


@pytest.mark.parametrize("name", BY_DEFINITION)
def test_each_form_is_its_definition_and_has_the_tabled_curvature(name):
    form = getattr(pc.demand, name)
    values = {key: VALUES[key] for key in form.__kwdefaults__}
    rate = BY_DEFINITION[name]
    assert model(form(**values)).evaluate([5], 10).rates[0] == pytest.approx(rate(5), rel=1e-13)

    def curvature(p):
        first, second = (mpmath.diff(lambda p: 1 / rate(p), p, n) for n in (1, 2))
        return second / first**3

    G2 = model(form()).derive("N").G2
    G2 = G2.args[0].expr if isinstance(G2, sp.Piecewise) else G2
    with mpmath.workdps(30):
        least = min(curvature(mpmath.mpf(p)) for p in np.linspace(5, 6, 5))
        values |= {
            "mu_1": 1 / rate(mpmath.mpf(5)),
            "mu_N": 1 / rate(mpmath.mpf(6)),
            "p_1": 5,
            "p_N": 6,
        }
    found = G2.subs({s: sp.S(values[s.name]) for s in G2.free_symbols})
    assert float(found.evalf()) == pytest.approx(least, rel=1e-9)
    assert isinstance(G2, Infimum) == (name in ("probit", "semi_log"))


def test_parameters_are_fixed_renamed_or_tied():
    assert pc.demand.linear(a="size", b=0.5) == "size - 0.5*p"
    assert pc.demand.logit(m=-2, s=Fraction(1, 3)) == "M/(1 + exp((p - (-2))/(1/3)))"
    assert pc.demand.power(delta="1 + x") == "beta*p^(-(1 + x))"
    assert model(pc.demand.power(delta="1 + x")).check().all_proved
    assert model(pc.demand.exponential(a=np.float64(1e20), b=1e-7)) == model("1e20*exp(-p/1e7)")
    assert model(pc.demand.linear(a=sp.Symbol("k") ** 2, b=np.int64(2))) == model("k^2 - 2p")


@pytest.mark.parametrize("value", ["2*p", "a +", "1) + (2", None, True, float("nan")])
def test_a_bad_value_is_refused_by_name(value):
    with pytest.raises(pc.ModelError, match=r"^b: "):
        pc.demand.linear(b=value)


if __name__ == "__main__":
    text = PAGE.read_text(encoding="utf-8")
    PAGE.write_text(TABLE.sub(lambda _: table(), text), encoding="utf-8")
