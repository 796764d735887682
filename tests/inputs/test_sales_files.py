"""Sales as tills and spreadsheets export them."""

import numpy as np
import pandas as pd
import pytest
from sample_sales import daily

import pricecycle as pc

LINEAR = ("a - b*p", "sigma")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def slope(frame):
    return -np.polyfit(frame.price, frame.units, 1)[0]


def test_an_ambiguous_column_is_named_and_a_format_settles_it():
    sales = daily(24).assign(date=[f"01/{m:02}/{y}" for y in (2023, 2024) for m in range(1, 13)])
    with pytest.raises(pc.ModelError, match=r"the column 'date'.*date_format"):
        pc.fit(sales, *LINEAR)
    assert pc.fit(sales, *LINEAR, date_format="%d/%m/%Y").period == "month"


def test_the_order_of_rows_and_the_kind_of_table_change_nothing(tmp_path):
    sales = daily(step=7)
    shuffled = sales.sample(frac=1, random_state=0)
    shuffled.to_excel(tmp_path / "sales.xlsx", index=False, startrow=2)
    shuffled.to_csv(
        tmp_path / "sales.csv", index=False, sep=";", decimal=",", date_format="%d.%m.%Y"
    )
    money = {"Week ending": sales.date.to_numpy(), "Qty": sales.units.to_numpy()}
    money["Revenue (£)"] = [f"£{x:,.2f}" for x in sales.units * sales.price]
    expected = pc.fit(sales, *LINEAR)
    for source in (shuffled.set_index("date").rename_axis(None), money, *tmp_path.iterdir()):
        fit = pc.fit(source, *LINEAR)
        assert fit.period == "week" and fit.parameters["b"] == pytest.approx(slope(sales))
        assert dict(fit.standard_errors) == pytest.approx(dict(expected.standard_errors))


def test_totals_and_unreadable_rows_are_left_out_and_named(tmp_path):
    sales = daily(60)
    text = sales.to_csv(index=False) + "2024-03-01,n/a,7\n2024-03-02,0,5\n"
    (tmp_path / "s.csv").write_text(f"Shop report\n\n{text}Total,,{sales.units.sum() + 12}\n")
    with pytest.warns(UserWarning) as caught:
        fit = pc.fit(tmp_path / "s.csv", *LINEAR)
    assert fit.parameters["b"] == pytest.approx(slope(sales))
    assert "Line 64: price: 'n/a'" in " ".join(str(w.message) for w in caught)


def till_lines(seed=0, weeks=150):
    random = np.random.default_rng(seed)
    price = np.repeat(random.choice([2, 2.5, 3, 3.5], weeks), 7)
    counts = random.poisson(50 * price**-3.0)
    days = pd.date_range("2022-01-03 09:30", periods=7 * weeks)
    lines = pd.DataFrame({"timestamp": days.repeat(counts), "price": price.repeat(counts)})
    return lines.assign(qty=1), counts


@pytest.mark.parametrize(("period", "days"), [(None, 1), ("week", 7)])
def test_till_lines_are_summed_and_days_without_one_sold_nothing(period, days):
    lines, counts = till_lines()
    fit = pc.fit(lines, "a*p^-b", "sigma*sqrt(lambda)", period=period)
    assert fit.parameters["b"] == pytest.approx(3, abs=0.2)
    assert fit.periods["units"].sum() == counts.sum()
    assert fit.periods["length"].sum() * days == pytest.approx(len(counts), abs=3)
    assert fit.parameters["sigma"] == pytest.approx(1, abs=0.15)


def test_till_lines_without_dates_and_mixed_products_are_warned_of():
    with pytest.warns(UserWarning) as caught:
        lines = till_lines()[0].drop(columns="timestamp")
        pc.fit(lines.assign(qty=1 + (lines.index % 5 == 0), sku=lines.index % 2), *LINEAR)
    messages = " ".join(str(w.message) for w in caught)
    assert "till lines" in messages and "'sku' has 2 values" in messages


def test_a_gap_in_brisk_sales_is_no_zero_unless_that_is_asked_for():
    sales = daily().drop([20, 50, 51, 52])
    assert pc.fit(sales, *LINEAR).parameters["b"] == pytest.approx(slope(sales))
    with pytest.warns(UserWarning, match="2024-01-21 lie 7 standard deviations"):
        assert (pc.fit(sales, *LINEAR, gaps="zero").periods["units"] == 0).sum() == 4


def test_a_missing_number_among_slow_sales_is_no_zero():
    sales = daily()
    sales["units"] = (sales.units // 100).clip(lower=1).where(sales.index != 9)
    with pytest.warns(UserWarning, match="Row 10: units"):
        units = pc.fit(sales.drop(30), *LINEAR).periods["units"]
    assert (len(units), (units == 0).sum()) == (139, 1)


def test_closed_days_are_no_time_and_part_of_a_week_counts_as_a_part():
    sales = daily(7 * 30 + 3)
    sales = sales[sales.date.dt.day_of_week < 6]
    fit = pc.fit(sales, *LINEAR, period="week")
    assert fit.periods["length"].tolist() == [1] * 30 + [0.5]
    assert "Sunday" in fit.notes[0]


def test_months_of_four_and_five_weeks_have_one_rate():
    sales = daily(156, step=7)
    sales["price"] = sales.groupby(sales.date.dt.to_period("M")).price.transform("first")
    sales["units"] = 500 - 20 * sales.price
    fit = pc.fit(sales, *LINEAR, period="month")
    assert fit.parameters["b"] == pytest.approx(20 * 365.25 / 12 / 7)
    with pytest.raises(pc.ModelError, match="a week apart"):
        pc.fit(sales, *LINEAR, period="day")


def test_returns_reduce_the_units_and_leave_the_price():
    sales = daily()
    returns = sales.assign(units=-3, price=99)
    periods = pc.fit(pd.concat([sales, returns]), *LINEAR).periods
    assert periods["price"].tolist() == sales.price.tolist()
    assert periods["units"].tolist() == (sales.units - 3).tolist()


def test_week_numbers_of_two_years_are_not_summed():
    sales = daily(104).drop(columns="date").assign(week=[*range(1, 53)] * 2)
    with pytest.warns(UserWarning, match="repeats its numbers"):
        assert pc.fit(sales, *LINEAR).parameters["b"] == pytest.approx(slope(sales))


@pytest.mark.parametrize(
    ("frequency", "columns", "period"),
    [
        ("QS", {"date": "%F"}, "quarter"),
        ("QE", {"date": "%F"}, "quarter"),
        ("YS", {"date": "%F"}, "year"),
        ("2MS", {"date": "%F"}, "2-month period"),
        ("56D", {"date": "%F"}, "56-day period"),
        ("MS", {"month": "%Y%m"}, "month"),
        ("MS", {"month": "%b-%y"}, "month"),
        ("MS", {"year": "%Y", "month": "%b"}, "month"),
        ("7D", {"week": "%G%V"}, "week"),
        ("7D", {"year": "%G", "week": "%V"}, "week"),
        ("7D", {"Posted on": "%d/%m/%Y"}, "week"),
        ("D", {"year": "%Y", "month": "%m", "day": "%d"}, "day"),
    ],
)
def test_the_period_and_the_order_come_from_the_calendar(frequency, columns, period):
    sales, days = daily(40).drop(columns="date"), pd.date_range("2001-09-03", None, 40, frequency)
    sales = sales.assign(**{label: days.strftime(form) for label, form in columns.items()})
    fit = pc.fit(sales.sample(frac=1, random_state=0), *LINEAR)
    assert fit.period == period and fit.periods["units"].tolist() == sales.units.tolist()


def test_weeks_that_run_on_into_the_next_year_leave_no_gap():
    sales = daily(40).drop(columns="date").assign(week=range(1, 41), year=[2023] * 20 + [2024] * 20)
    assert not any("without a row" in note for note in pc.fit(sales, *LINEAR).notes)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: s.assign(date=pd.date_range("2024-01-01", None, 140, "SMS")), "Most days have"),
        (lambda s: s.assign(revenue=0.8 * s.price * s.units), "'revenue' is not price times units"),
        (lambda s: s.assign(Description=s.index % 2), "'Description' has 2 values"),
        (lambda s: s.rename(columns={"date": "Sent"}).assign(Paid=s.date), "No dates are used"),
    ],
)
def test_what_may_be_misread_is_warned_of(change, words):
    with pytest.warns(UserWarning, match=words):
        pc.fit(change(daily()), *LINEAR)
