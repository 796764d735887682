"""Model files, as people type them and as their editors save them."""

import codecs

import pytest
from folders import EXAMPLES, FILES
from sympy import Rational

import pricecycle as pc

TEXT = """\
name = "Café"
demand = "a – b·p"
order_cost = "fixed_cost + 5S"
holding_cost = 0.5
price_range = [1, 40]

[parameters]
a = 50
b = 1.25
fixed_cost = 100
"""
MODEL = pc.Model(
    name="Café",
    demand="a - b*p",
    order_cost="fixed_cost + 5*S",
    holding_cost="1/2",
    price_range=(1, 40),
    parameters={"a": 50, "b": 1.25, "fixed_cost": 100},
)


@pytest.fixture
def load(tmp_path):
    def load(contents, **options):
        path = tmp_path / "model.toml"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return pc.Model.load(path, **options)

    return load


def test_files_of_the_first_format_open():
    assert pc.Model.load(FILES / "model-0.1.toml") == pc.Model(
        name="Crème fraîche, 50% & more",
        demand="a - b*p",
        volatility="σ*sqrt(lambda)",
        order_cost="fixed_cost + 5*S",
        holding_cost=Rational(1, 10) + Rational(1, 10**31),
        backorder_cost=0.8,
        price_range=(0.5, None),
        assume=["b < a", "0 < fixed_cost <= 1000"],
        parameters={"a": 50, "b": 1.25, "σ": 2, "fixed_cost": 1000},
    )
    assert pc.Model.load(str(FILES / "discounted-0.1.toml")) == pc.Model(
        inverse_demand="50 - 2*lambda",
        order_cost="50 + 5*S",
        holding_cost=2,
        discount_rate="1/20",
        rate_range=(0.5, 25),
    )


@pytest.mark.parametrize(
    ("name", "n_prices", "profit"),
    [
        ("avocado", 3, 4450075.871877303),
        ("paper_example_4", 1, 423.7779546624606),
        ("paper_example_5", 1, 11.54137873791654),
        ("paper_example_6", 2, 0.2639002113472591),
        ("two_groups", 1, 722.6314731045058),
    ],
)
def test_examples_have_their_known_optima(name, n_prices, profit):
    solution = pc.Model.load(EXAMPLES / f"{name}.toml").solve(n_prices)
    assert solution.profit == pytest.approx(profit, rel=1e-10)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(load, encoding, newline):
    assert load(TEXT.replace("\n", newline).encode(encoding)) == MODEL


def test_a_guess_at_the_code_page_is_warned_of(load):
    mixed = TEXT.encode().replace("·".encode(), b"\xb7")
    for contents in (TEXT.encode("cp1252"), mixed):
        with pytest.warns(UserWarning, match="read as 'Café'"):
            assert load(contents) == MODEL


def test_other_code_pages(load):
    greek = 'demand = "50 - p"\nvolatility = "σλ"\norder_cost = 9\nholding_cost = 1'
    assert load(greek.encode("cp1253")) == load(greek)
    cyrillic = TEXT.replace("Café", "Чай").encode("cp1251")
    assert load(cyrillic, encoding="cp1251").name == "Чай"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("holding_cost", "Holding-Cost"),
        ("holding_cost", "holding cost"),
        ("holding_cost", "holdingCost"),
        ("[parameters]", "[PARAMETERS]"),
        ("fixed_cost = ", "Fixed-Cost = "),
        ("a = 50", "A = 50"),
        ("a = 50", "a: 50"),
        ("a = 50", "a\u00a0=\u00a050"),
        ("1.25", '"1.25"'),
        ("1.25", "5/4  # the slope"),
        ("0.5", ".5"),
        ("[1, 40]", '["1", "40"]'),
        ("[1, 40]", "(1, 40)"),
        ('"a – b·p"', "“a – b·p”"),
        ('"a – b·p"', "a - b*p"),
        (TEXT, f"```toml\n{TEXT}```"),
        ("Café", "Cafe\u0301"),
    ],
    ids=lambda text: text[:20],
)
def test_ways_of_typing(load, old, new):
    assert load(TEXT.replace(old, new)) == MODEL


def test_a_field_after_the_parameters_is_still_a_field(load):
    line = "price_range = [1, 40]\n"
    assert load(TEXT.replace(line, "") + line) == MODEL


def test_greek_keys_need_no_quotes_and_case_tells_parameters_apart(load):
    model = load(TEXT.replace("fixed_cost", "σ").replace("5S", "B*S") + "B = 7\n")
    assert dict(model.parameters) == {"a": 50, "b": Rational(5, 4), "σ": 100, "B": 7}


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (TEXT.replace("holding_cost", "holdng_cost"), "Did you mean 'holding_cost'"),
        (TEXT.replace("fixed_cost =", "fixd_cost ="), "Did you mean 'fixed_cost'"),
        (TEXT.replace("[parameters]", ""), r"Put it under \[parameters\]"),
        (TEXT.replace("1.25", "1,25"), "parameter b: a comma is ambiguous"),
        (TEXT.replace("1.25", "nan"), "parameter b: NaN is not a finite number"),
        (TEXT.replace("1.25", "true"), "parameter b: True is not a number"),
        (TEXT.replace("1.25", "1e99999999999999999999"), "too large"),
        (TEXT.replace("1.25", ""), "line 9"),
        (TEXT.replace('5S"', "5S"), "line 3"),
        (TEXT.replace("40]", "40"), "line"),
        (TEXT + "a = 3", "line 11: this key is given twice"),
        (TEXT + "holding_cost = 3", "holding_cost is given twice"),
        ("Holding-Cost = 3\n" + TEXT, "'holding_cost' is given twice"),
        ("self = 1\n" + TEXT, "'self' is not a field"),
        ("a = " + "[" * 5000, "nested too deep"),
        ("# " * 60_000, "larger than the limit"),
        ("", "holds no model"),
        (b"PK\x03\x04\x14\x00", "workbook"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not text"),
        (codecs.BOM_UTF16_LE + b"a\x00b", "not text in utf-16"),
    ],
    ids=lambda value: value if len(value) < 45 and isinstance(value, str) else "",
)
def test_faults_are_named(load, contents, message):
    with pytest.raises(pc.ModelError, match=message):
        load(contents)


def test_what_is_not_a_file(tmp_path):
    for path in (tmp_path / "missing.toml", tmp_path, "a\0b"):
        with pytest.raises(pc.ModelError, match="cannot be read"):
            pc.Model.load(path)
    with pytest.raises(pc.ModelError, match="path"):
        pc.Model.load(0)
