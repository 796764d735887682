"""The trapezoid rules that bound the profit with N = ∞."""

import numpy as np
import pytest

from pricecycle.numeric.arithmetic import FLOAT, multiprecision
from pricecycle.numeric.general.quadrature import trapezoid


def excess(rule):
    """Return by how much a rule overstates a convex function that falls in a thin layer at 0."""
    return float(rule.mean(1 / (rule.w + 0.01) ** 2)) - (100 - 1 / 1.01)


@pytest.mark.parametrize("arithmetic", [FLOAT, multiprecision(30)], ids=["floats", "mpmath"])
@pytest.mark.parametrize("grading", [1, 2])
@pytest.mark.parametrize("count", [1, 2, 7, 300])
def test_a_rule_is_exact_for_a_line_and_overstates_a_convex_function(count, grading, arithmetic):
    rule = trapezoid(count, arithmetic, grading)
    assert np.all(np.diff(rule.w) < 0) and (rule.w[0], rule.w[-1]) == (1, 0)
    assert float(rule.mean(3 - 2 * rule.w)) == pytest.approx(2, rel=1e-15)
    assert excess(rule) > 0


def test_graded_nodes_resolve_a_thin_layer_better():
    assert excess(trapezoid(2000, FLOAT, 2)) < excess(trapezoid(2000, FLOAT)) / 10
