"""Formulas that would be read as another model than the one that was meant."""

import warnings

import pytest
import sympy as sp

import pricecycle as pc

p = sp.Symbol("p")


def warnings_of(**fields):
    base = {"order_cost": "K + c*S", "holding_cost": "h"}
    base |= {} if "inverse_demand" in fields else {"demand": "a - b*p"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pc.Model(**base | fields)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    "fields",
    [
        {"demand": "Piecewise((5000, p <= 0), (50 - p, True))"},
        {"demand": "Piecewise((50 - p, p > 0), (5000, True))"},
        {"demand": "Piecewise((50 - p, 0 < 2p < 60), (20, p >= 30), (M, True))"},
        {"demand": "Piecewise((5000, p^2 <= 0), (min(100/p, 50), True))"},
        {"demand": "50 - p + 100*Heaviside(-p)"},
        {"demand": sp.Piecewise((5000, p <= 0), (50 - p, True))},
        {"demand": "Piecewise((5000, p <= r), (50 - p, True))", "parameters": {"r": 0}},
    ],
)
def test_more_demand_at_the_price_zero_alone_is_refused(fields):
    with pytest.raises(pc.ModelError, match="demand: a branch holds at p = 0 alone"):
        warnings_of(**fields)


@pytest.mark.parametrize(
    ("field", "formula"),
    [
        ("demand", "Piecewise((1000, p <= 0), (p^-2, True))"),
        ("demand", "(50 - p)*Heaviside(p)"),
        ("inverse_demand", "Piecewise((99, lambda <= 0), (50 - lambda, True))"),
        ("volatility", "Piecewise((9, λ <= 0), (3, True))"),
        ("order_cost", "Piecewise((7, S <= 0), (K + c*S, True))"),
    ],
)
def test_another_branch_at_zero_alone_is_told(field, formula):
    (message,) = warnings_of(**{field: formula})
    assert message.startswith(f"{field}: the branch that holds at") and "left out" in message


@pytest.mark.parametrize(
    "fields",
    [
        {"order_cost": "Piecewise((0, S <= 0), (K + c*S, True))"},
        {"order_cost": "K*Heaviside(S, 0) + c*S"},
        {"demand": "Piecewise((M, p <= 0), (M*(1 - exp(-p^-k)), True))"},
        {"demand": "Piecewise((100, p <= 0), (100*normcdf(3 - ln(p)), True))"},
        {"demand": "Piecewise((50, p <= 0), (50 - p, p < 50), (0, True))"},
        {"demand": "Piecewise((50 - p, 0 < p < 50), (0, True))"},
        {"demand": "Piecewise((99, p < 0), (50 - p, True))"},
        {"demand": "Piecewise((50, p <= r), (50 + r - p, True))", "parameters": {"r": 0}},
    ],
)
def test_a_branch_that_changes_nothing_is_no_fault(fields):
    assert warnings_of(**fields) == []


@pytest.mark.parametrize(
    ("field", "formula", "name", "remedy"),
    [
        ("order_cost", "K + c*Q", "Q", "write S"),
        ("order_cost", "K + c*q^delta", "q", "write S"),
        ("order_cost", "K + cQ", "cQ", "write S"),
        ("stock_cost", "k*I^2", "I", "write x"),
        ("demand", "a - b*p_t", "p_t", "write p"),
        ("order_cost", "C(Q)", "Q", "write S"),
        ("order_cost", "K + c*S + k*Q^2", "Q", "write S"),
        ("order_cost", "K + c*S + k*(N - 1)", "N", "price_change_cost"),
        ("order_cost", "K + c*S + k*T", "T", "time"),
        ("holding_cost", "H(x)", "x", "stock_cost"),
        ("holding_cost", "h*x^2", "x", "stock_cost"),
        ("holding_cost", "h*I", "I", "stock_cost"),
        ("holding_cost", "h*Q/2", "Q", "write S"),
        ("holding_cost", "h + g*t", "t", "time"),
        ("holding_cost", "h*t^n", "t", "time"),
        ("backorder_cost", "g*x", "x", "cannot depend"),
        ("volatility", "0.2*sqrt(D)", "D", "write lambda"),
        ("volatility", "0.3*P", "P", "write p"),
        ("inverse_demand", "a - b*Q", "Q", "write lambda"),
        ("demand", "a - b*s", "s", "write p"),
        ("demand", "a - b*q", "q", "inverse_demand"),
        ("demand", "a - b*p + beta*x", "x", "stock_effect"),
        ("demand", "(a - b*p)*exp(-k*t)", "t", "time"),
    ],
)
def test_another_authors_variable_is_told(field, formula, name, remedy):
    (message,) = warnings_of(**{field: formula})
    assert message.startswith(f"{field}: {name} is read as a constant") and remedy in message


def test_letters_run_together_in_a_cost_of_stock_are_refused():
    with pytest.raises(pc.ModelError, match=r"Did you mean k\*x"):
        warnings_of(stock_cost="kx^2")


def test_a_value_does_not_hide_a_plain_variable():
    assert warnings_of(order_cost="K + c*Q", parameters={"Q": 100})
    assert warnings_of(order_cost="K + c*S + k*N", parameters={"N": 1})
    assert warnings_of(demand="a - b*P", parameters={"P": 10})


@pytest.mark.parametrize(
    "fields",
    [
        {"holding_cost": "I*c"},
        {"holding_cost": "i*P"},
        {"holding_cost": "(i + t)*c"},
        {"holding_cost": "x"},
        {"holding_cost": "h/T", "parameters": {"T": 52}},
        {"order_cost": "K + T + c*S + t*S"},
        {"order_cost": "K + c*S^N"},
        {"order_cost": "K*ceil(S/Q) + c*S", "holding_cost": "h/Q"},
        {"order_cost": "K + Piecewise((c*S, S < Q), (c*Q + d*(S - Q), True))"},
        {"demand": "N/(1 + exp((p - t)/4))"},
        {"demand": "D*(p/P)^-x", "volatility": "0.1*D", "parameters": {"D": 100}},
        {"demand": "a*(p + t)^-k + g*q + d*I"},
        {"demand": "a - b*p*(1 + t)"},
        {"demand": "exp(-p/T)"},
        {"demand": "D", "price_range": (0, "P")},
    ],
)
def test_an_ordinary_parameter_draws_no_warning(fields):
    assert warnings_of(**fields) == []
