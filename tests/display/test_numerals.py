"""Numbers as a reader sees them."""

import pytest

from pricecycle.display.numerals import column, numeral


@pytest.mark.parametrize("scale", [1e-40, 1e-7, 1e9, 1e40])
def test_numbers_are_readable_at_any_scale(scale):
    values = [437.6245178 * scale, -1.234567 * scale, 0.0]
    for shown in (column(values), [numeral(value) for value in values]):
        assert [float(s.replace(",", "")) for s in shown] == pytest.approx(values, rel=1e-3, abs=0)
        assert max(map(len, shown)) <= 16
