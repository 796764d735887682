"""Dates are read in one format, and refused where that is in doubt."""

from datetime import date, timedelta

import numpy as np
import pytest
from sample_sales import daily

import pricecycle as pc
from pricecycle.tables.dates import read_dates


@pytest.mark.parametrize(
    "written",
    [
        *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y %I:%M %p", "%Y%m%d", "%d%b%Y"),
        *("%Y-%m-%dT23:30:00-05:00", "%d-%b-%y", "%A, %B %d, %Y", "%Y/%m/%d %H:%M", "%G-W%V"),
        *("%a %b %d %H:%M:%S %Y", "%G%V", "%G-%V"),
    ],
)
def test_dates_are_read_in_one_format(written):
    days = [date(2024, 1, 1) + timedelta(7 * week) for week in range(30)]
    found = read_dates([*(day.strftime(written) for day in days), "Total"])
    assert found[:-1].tolist() == [day.toordinal() for day in days] and np.isnan(found[-1])


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["01/02/2024", "01/03/2024"], "ambiguous: '01/02/2024' could be"),
        (["24-01-15", "24-01-16", "24-02-20"], "ambiguous"),
        (["13/02/2024", "02/14/2024", "02/15/2024"], "not in one format"),
        ([date(2024, 1, 2), date(2024, 2, 2), "13/02/2024"], "swapped"),
    ],
)
def test_dates_in_doubt_are_refused(cells, words):
    with pytest.raises(pc.ModelError, match=words):
        read_dates(cells)


def test_quarters_serial_days_and_early_weeks_are_dates():
    april = date(2024, 4, 1).toordinal()
    for cells in (["2024-Q2"], ["Q2 2024"], [45383.0], ["45383.75"], ["2024-04"]):
        assert read_dates(cells).tolist() == [april]
    assert read_dates(["2024-04"], weekly=True).tolist() == [date(2024, 1, 22).toordinal()]


@pytest.mark.parametrize("days", [20, 365])
def test_a_day_without_its_year_is_not_taken_for_a_month(days):
    assert np.isnan(read_dates(daily(days).date.dt.strftime("%b %d").tolist())).all()
