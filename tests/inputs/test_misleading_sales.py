"""Sales that would give a confident wrong answer, beside clean ones that must draw no warning."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pricecycle as pc

LINE, POWER = ("a - b*p", "sigma"), ("a*p^-b", "sigma*lambda")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def weekly(size=60, seed=0):
    """Return sales whose demand is 200 - 9p, with a standard deviation of 4."""
    random = np.random.default_rng(seed)
    price = random.choice([8.0, 9, 10, 11, 12], size)
    units = (200 - 9 * price + random.normal(0, 4, size)).round()
    dates = pd.date_range("2021-01-04", periods=size, freq="7D")
    return pd.DataFrame({"date": dates, "price": price, "units": units})


def till(prices=(2.5, 3, 3.5), daily=8, seed=0):
    """Return the purchases of 20 weeks, whose number has the elasticity 2."""
    random = np.random.default_rng(seed)
    price = random.choice(prices, 20).repeat(7)
    counts = random.poisson(daily * (price / np.mean(prices)) ** -2.0)
    days = pd.date_range("2024-01-01", periods=len(price)).repeat(counts)
    units = random.integers(1, 5, counts.sum())
    return pd.DataFrame({"date": days, "price": price.repeat(counts), "units": units})


def with_bulk_buyers(lines):
    bulk = np.random.default_rng(1).random(len(lines)) < 0.12
    return lines.assign(price=lines.price * (1 - 0.2 * bulk), units=lines.units * (1 + 14 * bulk))


def warned(sales, *forms, **options):
    """Return the fit, and its warnings as one text."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        fit = pc.fit(sales, *forms, **options)
    return fit, " ".join(fit.warnings)


def test_prices_that_differ_only_between_buyers_give_no_elasticity():
    two_tiers = pd.concat([weekly().assign(price=3), weekly(seed=1).assign(price=2.5)])
    for sales in (with_bulk_buyers(till([3])), two_tiers, two_tiers[:-12]):
        with pytest.raises(pc.ModelError, match="only between buyers"):
            pc.fit(sales, *POWER)


def test_a_bulk_discount_on_a_list_that_changes_is_named():
    assert "between buyers" in warned(with_bulk_buyers(till()), *POWER)[1]


def test_a_price_that_follows_from_the_quantity_is_named_even_with_one_row_a_period():
    units = np.random.default_rng(0).integers(5, 200, 60)
    invoices = weekly().assign(
        units=units, price=np.select([units < 50, units < 100], [10, 9.5], 9)
    )
    for sales in (invoices, invoices.drop(columns="date")):
        assert "follows from its quantity" in warned(sales, *POWER)[1]
    steep = weekly().assign(units=lambda s: s.units * (s.price / 10) ** -9)
    assert pc.fit(steep, *POWER).elasticity == pytest.approx(9.8, abs=0.2)


def test_a_measurement_is_no_key_but_the_numbers_of_products_that_take_turns_are():
    sales, random = weekly(300), np.random.default_rng(0)
    customers = random.poisson(600 / sales.price**2) + 1
    assert not pc.fit(sales.assign(units=2 * customers, customers=customers), *POWER).warnings
    code = sales.index % 6 + 1
    assert "'code' has 6" in warned(sales.assign(code=code, price=sales.price * 2**code), *POWER)[1]


def test_coupons_rounding_and_columns_of_no_account_draw_no_warning():
    lines, random = till(), np.random.default_rng(2)
    coupon = random.choice([0, 10, 20], len(lines), p=[0.9, 0.05, 0.05])
    lines = lines.assign(
        price=lines.price * (1 - coupon / 100),
        coupon=coupon,
        receipt=lines.index,
        type=random.choice(["cash", "card"], len(lines)),
        region=random.choice(list("NSEW"), len(lines)),
        weekday=lines.date.dt.day_name(),
    )
    paid = lines.assign(revenue=(lines.price * lines.units / 1.19).round(2)).drop(columns="price")
    for sales in (lines, paid):
        assert pc.fit(sales, *POWER).elasticity == pytest.approx(2, abs=0.5)


@pytest.mark.parametrize(
    "sales",
    [
        pd.concat(weekly(seed=k).assign(Filiale=f"F{k}") for k in range(3)),
        pd.concat(weekly().assign(Filiale=k).sample(20, random_state=k) for k in range(8)),
        pd.concat([till().assign(Filiale="a"), till(seed=1).assign(Filiale="b")]),
        pd.concat([till().assign(Filiale=1070), till([5, 6, 7], seed=1).assign(Filiale=2051)]),
        pd.concat(
            [weekly().assign(Filiale=1), weekly().assign(Filiale=2).eval("price = 9*price")]
        ).drop(columns="date"),
    ],
)
def test_a_column_that_separates_series_is_found_under_any_name(sales):
    assert "the column 'Filiale' has" in warned(sales, *POWER)[1]


@pytest.mark.parametrize("missing", [[20], [20, 21, 22], [5, 30, 31]])
@pytest.mark.parametrize("stores", [2, 5])
def test_weeks_missing_from_the_reports_of_stores_are_left_out(missing, stores):
    fit, _ = warned(pd.concat(weekly().drop(missing).assign(s=k) for k in range(stores)), *LINE)
    assert len(fit.periods["units"]) == 60 - len(missing)


def test_a_run_of_empty_weeks_is_named_unless_the_stock_or_the_price_explains_it():
    sales = weekly().assign(share=1.0)
    sales.loc[30:34, ["units", "share"]] = 0
    assert "no sales: 5, from 2021-08-02 to 2021-08-30" in warned(sales, *LINE)[1]
    assert pc.fit(sales, *LINE, in_stock="share").parameters["b"] == pytest.approx(9, rel=0.1)
    sales.loc[30:34, "price"] = 22.2
    assert "no sales" not in warned(sales, *LINE)[1]


@pytest.mark.parametrize("whole", [1, 100])
def test_a_share_in_stock_may_be_named_with_its_per_cent_sign(whole):
    sales, share = weekly(), np.tile([1, 1, 0.5], 20)
    sales = sales.assign(units=sales.units * share, **{"shelf (%)": whole * share})
    assert pc.fit(sales, *LINE, in_stock="shelf (%)").periods["length"].tolist() == share.tolist()


def test_sales_in_periods_said_to_have_no_stock_are_named():
    sales = weekly().assign(stocked=lambda s: s.price > 8)
    assert "without stock sold much" in warned(sales, *LINE, in_stock="stocked")[1]


def test_scattered_empty_weeks_of_a_steady_seller_are_named():
    sales = weekly()
    sales.loc[[5, 20, 21, 33, 47], "units"] = 0
    assert "no sales in some weeks: 5, the first being 2021-02-08" in warned(sales, *LINE)[1]


@pytest.mark.parametrize("label", ["stockout", "Out of stock", "is_oos", "SoldOut", "in_stock"])
def test_an_unused_column_of_stock_outs_is_named(label):
    sales = weekly()
    assert repr(label) in warned(sales.assign(**{label: sales.index % 9 == 0}), *LINE)[1]
    assert not pc.fit(sales.assign(**{label: 0}), *LINE).warnings


@pytest.mark.parametrize("typed", [[19.99], [0.99], [999], [99.9, 1.1], [14.5]])
def test_a_mistyped_price_is_named_and_left_out(typed):
    sales, rows = weekly(), [19, 59][: len(typed)]
    expected = pc.fit(sales.drop(rows), *LINE).parameters
    sales.loc[rows, "price"] = typed
    fit, words = warned(sales, *LINE)
    assert f"{typed[0]} for 2021-05-17" in words
    assert dict(fit.parameters) == pytest.approx(dict(expected)) and fit.price_range == (8, 12)


def test_a_mistyped_till_line_takes_the_price_of_its_day():
    lines = till()
    expected = pc.fit(lines, *POWER).parameters
    lines.loc[100, "price"] *= 10
    fit, words = warned(lines, *POWER)
    assert f"{lines.price[100]:g} for {lines.date[100].date()}" in words
    assert dict(fit.parameters) == pytest.approx(dict(expected))


def test_sums_of_unlike_rows_are_warned_of_without_a_key_or_dates():
    unlike = pd.concat([weekly(), weekly(seed=1).eval("price = 5*price")])
    assert "differ widely" in warned(unlike, *POWER)[1]
    assert "till lines" in warned(with_bulk_buyers(till([3])).drop(columns="date"), *POWER)[1]


def test_a_refusal_repeats_the_warning_that_explains_it():
    sales = pd.concat(weekly().assign(code=k, price=k, units=50) for k in (2, 3))
    with pytest.raises(pc.ModelError, match="'code' has 2 values"):
        pc.fit(sales, *POWER)


def test_quarters_do_not_displace_finer_periods():
    sales = weekly().assign(quarter=lambda s: s.date.dt.quarter)
    for table in (sales.rename(columns={"date": "Posted"}), sales.drop(columns="date")):
        assert len(pc.fit(table, *LINE).periods["units"]) == 60


def test_a_far_price_that_the_sales_bear_out_is_kept():
    sales = weekly()
    sales.loc[19, ["price", "units"]] = 4, 165
    assert warned(sales, *LINE)[0].price_range == (4, 12)


def test_a_typed_form_is_compared_with_the_usual_ones():
    sales = weekly()
    assert "times those of a - b*p" in warned(sales, "130 - b*p", "sigma")[1]
    assert not pc.fit(sales, *POWER).warnings


@pytest.mark.parametrize(
    ("frequency", "columns", "options", "period"),
    [
        ("MS", lambda d: {"month": d.strftime("%Y.%m").astype(float)}, {}, "month"),
        ("MS", lambda d: {"date": d.year + d.month / 100}, {"date_format": "%Y.%m"}, "month"),
        ("7D", lambda d: {"week": d.strftime("%G.%V").astype(float)}, {}, "week"),
        ("7D", lambda d: {"date": d.strftime("%Y-%W")}, {"date_format": "%Y-%W"}, "week"),
        ("7D", lambda d: {"date": d.strftime("%U/%Y")}, {"date_format": "%U/%Y"}, "week"),
        ("7D", lambda d: {"date": d.strftime("%G-%V")}, {"date_format": "%Y-%V"}, "week"),
        ("QS", lambda d: {"Year": d.year, "Quarter": d.quarter}, {}, "quarter"),
        (
            "QS",
            lambda d: {"FY": d.strftime("FY%Y"), "Qtr": "Q" + d.quarter.astype(str)},
            {},
            "quarter",
        ),
        ("QS", lambda d: {"date": d.year + d.quarter / 10}, {}, "quarter"),
        ("MS", lambda d: {"Year": d.year, "Period": d.month}, {}, "period"),
        ("YS", lambda d: {"Year": d.year}, {}, "period"),
        ("MS", lambda d: {"Monat": d.strftime("%b %Y")}, {}, "month"),
        ("MS", lambda d: {"yyyymm": 100 * d.year + d.month}, {}, "month"),
        ("QS", lambda d: {"Fiscal Year": d.year, "Fiscal Quarter": d.quarter}, {}, "quarter"),
        ("7D", lambda d: {"weekly_spend": d.day**2 + d.month, "week_no": range(60)}, {}, "period"),
    ],
)
def test_calendars_put_rows_in_order(frequency, columns, options, period):
    sales = weekly().drop(columns="date")
    dated = sales.assign(**columns(pd.date_range("2019-01-07", periods=60, freq=frequency)))
    fit = pc.fit(dated[::-1], *LINE, **options)
    assert fit.period == period and fit.periods["units"].tolist() == sales.units.tolist()


def test_a_month_that_could_be_january_or_october_is_refused():
    months = [float(f"{year}.{month}") for year in range(2019, 2024) for month in range(1, 13)]
    with pytest.raises(pc.ModelError, match="number 1 or number 10"):
        pc.fit(weekly().assign(date=months), *LINE)


@pytest.mark.parametrize("dated_by", ["start", "end"])
@pytest.mark.parametrize("calendar", ["MS", "QS", "QS-FEB", (4, 5, 4), (4, 4, 5), (5, 4, 4)])
def test_months_and_quarters_count_by_their_days(calendar, dated_by):
    if isinstance(calendar, str):
        edges = pd.date_range("2019-01-01", periods=37, freq=calendar)
    else:
        edges = pd.Timestamp("2019-02-03") + pd.to_timedelta(np.cumsum([0, *calendar * 12]), "W")
    dates = edges[:-1] if dated_by == "start" else edges[1:] - pd.Timedelta(days=1)
    sales = weekly(36).assign(date=dates)
    sales["units"] = (200.1 - 9 * sales.price) * (edges[1:] - edges[:-1]).days
    fit = pc.fit(sales.drop(10), *LINE)
    days = 365.25 / (4 if fit.period == "quarter" else 12)
    assert tuple(fit.parameters.values()) == pytest.approx((200.1 * days, 9 * days, 0), abs=1e-3)


def test_a_categorical_of_numbers_has_an_effect_for_each():
    sales, shelf = weekly(), np.tile([101, 205, 307], 20)
    sales = sales.assign(shelf=pd.Categorical(shelf), units=sales.units * (1 + (shelf == 205)))
    fit = pc.fit(sales, "a - b*p", "sigma*lambda", controls=["shelf"], at={"shelf": 205.0})
    assert fit.parameters["a"] == pytest.approx(400, rel=0.05) and len(fit.effects) == 2


@pytest.mark.parametrize("levels", [(1, 0), (True, False), ("Yes", "No"), ("deal", ""), (1, None)])
def test_any_flag_can_be_set_by_any_word_for_on_or_off(levels):
    sales = weekly()
    promoted = sales.index % 3 == 0
    sales["promo"] = [levels[0] if on else levels[1] for on in promoted]
    sales["units"] *= 1 + promoted
    for at, a in ((1, 400), (True, 400), ("yes", 400), (np.False_, 200), ("0", 200)):
        fit = pc.fit(sales, "a - b*p", "sigma*lambda", controls=["promo"], at={"promo": at})
        assert fit.parameters["a"] == pytest.approx(a, rel=0.05)
