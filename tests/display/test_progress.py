"""Long calls show that they are working, on a terminal alone."""

import io
import math
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import pricecycle as pc
from pricecycle.display import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, call, stream=Terminal):
    """What a call writes to standard error, if every call counts as long."""
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := stream())
    call(pc.Model(demand="Max(57 - 2p, 31 - p/2)", order_cost="99 + 5S", holding_cost=1))
    return screen.getvalue()


@pytest.mark.parametrize(
    ("label", "call"),
    [
        ("Solving", lambda model: model.solve(math.inf)),
        ("Solving", lambda model: model.pricing_gain(2)),
        ("Checking", lambda model: model.replace(demand="91*exp(-p/7.31)").check()),
        ("Writing", lambda model: model.replace(demand="57.31 - p").derive(2).latex()),
        ("Compiling", lambda model: model.derive(3, "price").lambdify("hessian")),
        ("Verifying", lambda model: model.solve().verify()),
    ],
)
def test_a_long_call_shows_its_label_on_a_terminal(monkeypatch, capsys, label, call):
    assert label in shown(monkeypatch, call)
    assert capsys.readouterr().out == ""


@pytest.mark.slow
def test_nothing_is_shown_in_a_file_in_a_thread_or_against_the_callers_wish(monkeypatch):
    assert shown(monkeypatch, lambda model: model.solve(math.inf), io.StringIO) == ""
    with ThreadPoolExecutor(1) as pool:
        assert shown(monkeypatch, lambda model: pool.submit(model.solve, math.inf).result()) == ""

    def batch(model):
        model.replace(order_cost="K + 5 ceil(S)").solve_many({"K": [90]}, progress=False)

    assert shown(monkeypatch, batch) == ""


def test_an_error_takes_the_display_down(monkeypatch):
    def refused(model):
        with pytest.raises(pc.NoOptimumError):
            model.replace(order_cost="5S").solve(math.inf)

    screen = shown(monkeypatch, refused)
    assert screen.rindex("\x1b[?25h") > screen.rindex("\x1b[?25l")  # The cursor is back.
