"""Seeded random formulas, with every verdict on them tested by mpmath from the definitions.

The search shares nothing with the prover: it evaluates the formula's text, and compares chords.
`python tests/symbolic/assumptions/test_soundness.py FIRST LAST` runs a longer range of seeds.
"""

import math
import random
import re
import sys
from collections import Counter
from itertools import pairwise, product

import mpmath
import pytest
import sympy as sp

import pricecycle as pc

MP = mpmath.mp.clone()
MP.dps = 120
NOISE = MP.mpf(10) ** -70
NUMBERS = ["0.1", "0.25", "0.5", "0.8", "1", "1.5", "2", "3", "5", "12"]
FALLING = [
    "exp(-#*x)",
    "exp(-#*x^#)",
    "x^(-#)",
    "(# + x)^(-#)",
    "1/(1 + exp(#*(x - #)))",
    "erfc(#*(x - #))",
    "(# - #*x)",
    "(# - x^#)",
    "1/(# + x^#)",
    "(1 - tanh(x - #))",
    "(2 - atan(#*x))",
    "log(1 + #/x)",
    "(# - log(# + x))",
    "1/cosh(#*x)",
    "lambertw(#/x)",
    "(1 - exp(-#/x))",
    "(# - #*x + #*x^2)",
    "(# - (x - #)^3)",
    "(# - x + #*sin(x))",
    "cos(#*x)",
    "(# - asinh(x))",
    "(sqrt(x^2 + #) - x)",
]
RISING = [
    "#*x",
    "#*x^#",
    "log(1 + #*x)",
    "exp(#*x)",
    "x/(# + x)",
    "tanh(#*x)",
    "(# + x)^#",
    "x*log(# + x)",
    "(1 - exp(-#*x))",
    "max(x - #, 0)",
    "max(x - #, 0)^2",
    "min(x, #)",
    "atan(x - #)",
    "x*exp(-#*x)",
]
JOINS = [
    "@",
    "@",
    "@ + #*@",
    "@*@",
    "@ + #",
    "@ - #",
    "sqrt(@)",
    "(@)^2",
    "min(@, #*@)",
    "max(@, #*@)",
    "@ - #*abs(x - #)",
    "@/(1 + @)",
    "exp(@)",
    "log(1 + @)",
]
FIELDS = {
    "demand": ("p", FALLING, ["demand_decreasing", "demand_smooth", "revenue_concave"]),
    "inverse_demand": ("lam", FALLING, ["demand_decreasing", "demand_smooth", "revenue_concave"]),
    "volatility": ("lam", RISING, ["variability_convex", "variability_smooth"]),
    "order_cost": (
        "S",
        RISING,
        ["order_cost_increasing", "order_cost_smooth", "average_cost_convex"],
    ),
}
FUNCTIONS = "exp log sqrt erfc tanh atan cosh sinh asinh sin cos lambertw"
TOP_RATE = 8


def random_formula(seed, parameters):
    """A field, and a formula in x for it, in which some numbers are the parameters a and b."""
    draw = random.Random(seed)
    field = draw.choice([*FIELDS, "demand", "demand"])
    text = re.sub("@", lambda _: draw.choice(FIELDS[field][1]), draw.choice(JOINS))
    text = f"# + {text}" if field == "order_cost" else text
    fillers = [draw.choice(NUMBERS) for _ in range(text.count("#"))]
    for name, place in zip(
        "ab"[:parameters], draw.sample(range(len(fillers)), len(fillers)), strict=False
    ):
        fillers[place] = name
    return field, re.sub("#", lambda _: fillers.pop(), text)


def checks_of(field, text, values=None):
    fields = {"order_cost": "1 + S", "holding_cost": 1, "parameters": values}
    fields |= {} if field.endswith("demand") else {"demand": f"{TOP_RATE} - p"}
    fields[field] = re.sub(r"\bx\b", FIELDS[field][0], text)
    return pc.Model(**fields).check()


def as_function(text, values):
    """The formula in mpmath. It is None where some part of it is not real."""

    def real(function):
        return lambda *arguments: MP.mpf(function(*arguments))

    code = re.sub(r"\d+\.?\d*", r"mpf('\g<0>')", text).replace("^", "**")
    names = {name: real(getattr(MP, name)) for name in FUNCTIONS.split()}
    names |= {name: MP.mpf(repr(value)) for name, value in values.items()}
    function = eval(f"lambda x: {code}", names | {"mpf": MP.mpf})

    def value(x):
        try:
            return MP.mpf(function(x))
        except (TypeError, ZeroDivisionError):
            return None

    return value


def margin(field, name, f, xs):
    """By how much three points, from left to right, keep to an assumption, for their size."""
    ys = [f(x) for x in xs]
    if None in ys:
        return -1
    if name in ("demand_decreasing", "order_cost_increasing"):
        way = -1 if name == "demand_decreasing" else 1
        return min(way * (b - a) for a, b in pairwise(ys)) / (1 + max(map(abs, ys)))
    if name == "revenue_concave":
        rates = ys if field == "demand" else xs
        if field == "demand" and margin(field, "demand_decreasing", f, xs) <= NOISE:
            return margin(field, "demand_decreasing", f, xs)
        points = sorted((rate, -x * y) for rate, x, y in zip(rates, xs, ys, strict=True))
    else:
        power = 2 if name == "variability_convex" else 1
        points = [(x, y**power / x) for x, y in zip(xs, ys, strict=True)]
    (a, u), (b, v), (c, w) = points
    return ((u * (c - b) + w * (b - a)) / (c - a) - v) / (1 + abs(u) + abs(w))


def counter_example(field, name, f, low, high):
    low, high = MP.mpf(low) * (1 + 1e-12), MP.mpf(high) * (1 - 1e-12)
    grid = [MP.mpf(10) ** (k / MP.mpf(4)) for k in range(-16, 7)]
    grid += [low + (min(high, low + 20) - low) * k / 23 for k in range(1, 23)]
    grid = sorted(x for x in {*grid, low * 1.001, high * 0.999} if low < x < min(high, low + 50))
    near = [
        (x * (1 - 1e-6), x, x * (1 + 1e-6)) for x in grid if low < x * 0.9999 and x * 1.0001 < high
    ]
    triples = [*near, *zip(grid, grid[1:], grid[2:], strict=False)]
    return next((xs for xs in triples if margin(field, name, f, xs) < -NOISE), None)


def is_rough(f, x, field):
    """Whether the formula is not real, has a kink in f or f', or (for demand) is flat at x."""
    step = x * MP.mpf(10) ** -12
    ys = [f(x + k * step) for k in range(-3, 4)]
    if None in ys:
        return True
    second = differences(ys)
    if max(map(abs, differences(second))) > 1e-19 * max(map(abs, second)) + NOISE:
        return True
    return "demand" in field and abs(ys[4] - ys[2]) <= 100 * max(map(abs, second))


def differences(ys):
    return [a - 2 * b + c for a, b, c in zip(ys, ys[1:], ys[2:], strict=False)]


def confirm(field, text, values, result):
    """Test one verdict for numbers."""
    f, name, about = as_function(text, values), result.name, (text, values, result.name)
    for low, high in () if name.endswith("smooth") else result.holds_on:
        assert counter_example(field, name, f, low, high) is None, about
    if result.verdict == "proved":
        ((low, high),) = result.holds_on
        assert low == 0, about
        if field.endswith("demand") and high < math.inf:
            inside, beyond = f(MP.mpf(high) * (1 - 1e-9)), f(MP.mpf(high) * (1 + 1e-9))
            assert beyond is None or beyond <= 0 or inside < f(MP.mpf(high) * (1 - 1e-6)) / 2, about
        else:
            assert high >= (TOP_RATE if field == "volatility" else math.inf), about
    if result.verdict == "refuted":
        confirm_witness(field, text, values, result)


def confirm_witness(field, text, values, result):
    point = dict(result.witness)
    x = MP.mpf(point.pop({"lam": "lambda"}.get(FIELDS[field][0], FIELDS[field][0])))
    f, about = as_function(text, values | point), (text, values, result.name, result.witness)
    if x > 1e4:  # Beyond the reach of 120 digits.
        return
    if result.name.endswith("smooth"):
        assert is_rough((lambda t: f(t) and f(t) ** 2) if field == "volatility" else f, x, field), (
            about
        )
    else:
        triples = [(x * (1 - step), x, x * (1 + step)) for step in (MP.mpf(1e-5), MP.mpf(1e-11))]
        assert min(margin(field, result.name, f, xs) for xs in triples) <= NOISE, about


def run_numbers(seed):
    field, text = random_formula(seed, 0)
    try:
        checks = checks_of(field, text)
    except pc.ModelError:  # Nothing sells.
        return []
    for name in FIELDS[field][2]:
        confirm(field, text, {}, checks[name])
    return [checks[name].verdict for name in FIELDS[field][2]]


def samples(seed, names, results):
    """Values for the parameters: a few at random, and some on both sides of each condition."""
    draw = random.Random(seed)
    grid = [
        dict(zip(names, values, strict=True))
        for values in product(map(float, NUMBERS), repeat=len(names))
    ]
    draw.shuffle(grid)
    chosen = grid[:2]
    for result in results:
        for side in (True, False) if result.condition is not None else ():
            chosen += [values for values in grid[:30] if meets(result, values) is side][:2]
    return list({tuple(values.values()): values for values in chosen}.values())


def meets(result, values):
    """Whether the verdict for all values says that these pass, or None if it does not say."""
    if result.verdict == "conditional":
        exact = {s: sp.Rational(repr(values[s.name])) for s in result.condition.free_symbols}
        try:
            holds = result.condition.xreplace(exact)
        except TypeError:
            pytest.fail(f"{result.condition} cannot be evaluated at {values}")
        return True if holds is sp.true else False if holds is sp.false and result.exact else None
    return {"proved": True, "refuted": False if result.exact else None}.get(result.verdict)


def run_family(seed):
    field, text = random_formula(seed, 1 + seed % 2)
    try:
        checks = checks_of(field, text)
    except pc.ModelError:
        return []
    results = [checks[name] for name in FIELDS[field][2]]
    for result in results:
        if result.verdict == "refuted":
            confirm_witness(field, text, {}, result)
    for values in samples(seed, sorted(set(re.findall(r"\b[ab]\b", text))), results):
        try:
            particular = checks_of(field, text, values)
        except pc.ModelError:
            continue
        for result in results:
            found, expected = particular[result.name], meets(result, values)
            if expected is not None and found.verdict != "unknown":
                assert (found.verdict == "proved") == expected, (text, values, result.name)
            confirm(field, text, values, found)
    return [result.verdict for result in results]


@pytest.mark.slow
def test_verdicts_on_random_formulas_survive_a_search():
    verdicts = Counter(verdict for seed in range(2, 36) for verdict in run_numbers(seed))
    assert verdicts["proved"] > 30 and verdicts["refuted"] > 15
    assert verdicts["unknown"] == 0


@pytest.mark.slow
def test_verdicts_on_random_families_hold_for_their_members():
    seeds = (2, 4, 5, 6, 8, 10, 11, 12, 13, 15, 17, 18, 19, 21, 22, 27, 29, 30, 31, 32, 35, 36, 38)
    verdicts = Counter(verdict for seed in seeds for verdict in run_family(seed))
    assert verdicts["proved"] > 10 and verdicts["conditional"] > 2


@pytest.mark.parametrize(
    ("field", "text", "name"),
    [
        ("demand", "5 - x + 1.1*sin(x)", "demand_decreasing"),
        ("demand", "x^(-0.99)", "revenue_concave"),
        ("demand", "max(5 - 2*x, 4 - x)", "revenue_concave"),
        ("inverse_demand", "exp(-x)", "revenue_concave"),
        ("volatility", "x^0.75", "variability_convex"),
        ("order_cost", "1 + x^1.5", "average_cost_convex"),
    ],
)
def test_the_search_finds_faults_that_are_known(field, text, name):
    high = 4 if field == "demand" else math.inf
    assert counter_example(field, name, as_function(text, {}), 0, high) is not None


@pytest.mark.parametrize(
    ("text", "rough"),
    [
        ("min(3 - x, 4 - 2*x)", True),
        ("3 - x - max(x - 1, 0)^2", True),
        ("3 - (x - 1)^3", True),
        ("3 - x^2.5", False),
    ],
)
def test_the_search_tells_rough_points_from_smooth_ones(text, rough):
    assert is_rough(as_function(text, {}), MP.mpf(1), "demand") == rough


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]), int(sys.argv[2]))
    for run in (run_numbers, run_family):
        print(run.__name__, Counter(verdict for seed in seeds for verdict in run(seed)))
