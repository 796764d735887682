"""The command line: results on standard output, messages on standard error, and exit statuses."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest
from folders import EXAMPLES

import pricecycle as pc

MODEL = """\
demand = "a - b*p"
volatility = "sigma"
order_cost = "K + c*S"
holding_cost = "h"
parameters = {a = 50, b = 1, sigma = 10, K = 100, c = 5, h = 1}
"""
PRODUCTS = "sku,name,K,h\n007,Café,1200.5,0.5\n008,Tea,100,1\n"


@pytest.fixture
def run(command_line):
    Path("m.toml").write_text(MODEL)
    return command_line


@pytest.mark.parametrize("command", ["", "solve", "check", "derive", "simulate", "batch"])
def test_help_gives_flags_no_type(run, command):
    result = run(f"{command} --help")
    assert result.status == 0 and "Show this message" in result.out
    assert "bool" not in result.out.lower()


@pytest.fixture
def solve_rows(run):
    def solve_rows(contents, options=""):
        Path("p.csv").write_bytes(contents.encode() if isinstance(contents, str) else contents)
        result = run(f"batch m.toml p.csv {options}")
        result.rows = list(csv.DictReader(io.StringIO(result.out, newline="")))
        return result

    return solve_rows


@pytest.mark.slow
def test_the_module_runs_the_main_job():
    command = [sys.executable, "-m", "pricecycle", "solve", EXAMPLES / "avocado.toml", "-n", "3"]
    result = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert (result.returncode, result.stderr) == (0, "")
    assert "1.715716" in result.stdout
    assert "4,450,076" in result.stdout


@pytest.mark.parametrize(
    ("options", "profit"),
    [
        ("", 437.4361475866198),
        ("--n-prices 8", 437.6245178695464),
        ("--n-prices inf", 437.6275293019571),
        ("--set a=20 --set sigma=0", 19.36262590195283),
        ("--prices 27,29", 437.1657992203033),
        ("--prices '27 29' --order-up-to 67.0300175728", 437.1657992203033),
        ("--prices 30 --order-up-to 50 --evaluate", 20 * (30 - 5 - 2) - 25 - 2.5),
        ("-n 3 --price-menu 25,27.5,28.5,30", 437.5475477167246),
        ("--discount-rate 0.3", 1244.77628574449),
        ("-n 2 --backorder-cost 4", 446.6121381719475),
        ("-n 2 --method fractional", 437.5794276702197),
        ("--digits 30", 437.4361475866198),
    ],
)
def test_solve_reaches_each_problem(run, options, profit):
    result = run(f"solve m.toml --json {options}")
    assert (result.status, result.err) == (0, "")
    assert float(json.loads(result.out)["profit"]) == pytest.approx(profit, rel=1e-10)


@pytest.mark.parametrize(
    ("options", "ask"),
    [
        ("--sequential -n 2", lambda model: model.sequential(2)),
        ("--stationary-points", lambda model: model.stationary_points()),
        ("--local-optima -n 2", lambda model: model.local_optima(2)),
        ("--pricing-gain -n 4 --order-up-to 60", lambda model: model.pricing_gain(4, 60)),
        ("-n 2 --segments free", lambda model: model.solve(2, segments="free")),
    ],
)
def test_solve_prints_what_python_gives(run, options, ask):
    expected = ask(pc.Model.load("m.toml"))
    assert json.loads(run(f"solve m.toml {options} --json").out) == expected.to_dict()
    assert run(f"solve m.toml {options}").out == f"{expected}\n"
    assert run(f"solve m.toml {options} --latex").out == expected.latex()


def test_check_exits_with_1_unless_all_is_proved(run):
    assert run("check m.toml").status == 0
    result = run(f"check '{EXAMPLES / 'two_groups.toml'}' --json")
    assert result.status == 1
    assert json.loads(result.out)["revenue_concave"]["verdict"] == "refuted"


@pytest.mark.slow
def test_derive(run):
    model = pc.Model.load("m.toml")
    assert run("derive m.toml --n-prices N --latex").out == model.derive("N").latex()
    document = run("derive m.toml -n 2 --variable price --latex --standalone").out
    assert document == model.derive(2, "price").latex(standalone=True)
    assert run("derive m.toml --given order-up-to").out == f"{model.derive(given='order_up_to')}\n"
    parts = model.derive("N").latex(only=["objective", "G2"], label_prefix="a")
    assert run("derive m.toml -n N --only objective --only G2 --label-prefix a").out == parts


@pytest.mark.slow
def test_simulate_and_plots(run):
    data = json.loads(run("simulate m.toml -n 2 --seed 0 --json --plot path.svg").out)
    assert abs(data["profit"] - 437.5794276702197) < 3.5 * data["standard_error"]
    assert "<svg" in Path("path.svg").read_text()
    assert run("solve m.toml -n 3 --plot schedule.png").status == 0
    assert Path("schedule.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("solve m.toml --set K=0", 1, "order"),
        ("solve missing.toml", 2, "missing.toml: cannot be read"),
        ("solve m.toml -n 0", 2, "n_prices"),
        ("solve m.toml -n 2.5", 2, "n_prices"),
        ("solve m.toml --digits 99999", 2, "digits"),
        ("solve m.toml --digits many", 2, "digits"),
        ("solve m.toml --set h", 2, "NAME=VALUE"),
        ("solve m.toml --set sigmaa=1", 2, "Did you mean 'sigma'"),
        ("solve m.toml --set h=0,5", 2, "comma is ambiguous"),
        ("solve m.toml --prices '27,5 28,5'", 2, "ambiguous"),
        ("solve m.toml --prices ''", 2, "prices"),
        ("solve m.toml --segments odd", 2, "segments"),
        ("solve m.toml --json --latex", 2, "cannot be combined"),
        ("solve m.toml --sequential --local-optima", 2, "cannot be combined"),
        ("solve m.toml --sequential --price-menu 1,2", 2, "--price-menu cannot be combined"),
        ("solve m.toml --evaluate --prices 27", 2, "needs --order-up-to"),
        ("solve m.toml --plot picture.doc", 2, "--plot"),
        ("solve m.toml --plot nowhere/picture.png", 2, "cannot be written"),
        ("solve m.toml --no-such-option", 2, "no-such-option"),
        ("derive m.toml -n many", 2, "n_prices"),
        ("simulate m.toml --cycles 0", 2, "cycles"),
        ("batch m.toml missing.csv", 2, "missing.csv: cannot be read"),
    ],
)
def test_failures_print_a_message_and_no_result(run, line, status, message):
    result = run(line)
    assert (result.status, result.out) == (status, "")
    assert message in result.err


def test_users_text_stays_text_in_the_terminal(run):
    Path("m.toml").write_text('name = "[/red] \\u001b[2J"\n' + MODEL)
    assert run("solve m.toml").out.startswith("[/red] \\x1b[2J")
    assert "\x1b" not in run("solve '\x1b[2J.toml'").err


def test_batch_adds_columns_to_the_rows(solve_rows):
    result = solve_rows(PRODUCTS, "-n 2")
    assert result.status == 0
    assert "Columns used as parameters: K, h." in result.err
    first, second = result.rows
    assert list(first.values())[:5] == ["007", "Café", "1200.5", "0.5", "optimal"]
    assert float(second["profit"]) == pytest.approx(437.5794276702197, rel=1e-12)
    assert float(second["price_2"]) == pytest.approx(28.57980938420327, rel=1e-7)


@pytest.mark.parametrize(
    "contents",
    [
        PRODUCTS.encode("utf-8-sig"),
        PRODUCTS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PRODUCTS.replace(",", ";").replace(".", ",").encode("cp1252"),
        PRODUCTS.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        PRODUCTS.replace(",", ";").replace(".", ",").replace("1200", "1\u202f200"),
        PRODUCTS.replace("1200.5", '"$1,200.50"').replace("0.5\n", "50%\n"),
        PRODUCTS.replace("K,h", " K , h\u00a0").replace("\n", "\r"),
        "sep=|\n" + PRODUCTS.replace(",", "|"),
        "Products; by h, spring,,,\n,,,\n" + PRODUCTS.replace("\n", "\n\n,,,\n"),
    ],
)
def test_batch_reads_what_spreadsheets_save(solve_rows, contents):
    result = solve_rows(contents)
    assert (result.status, result.rows) == (0, solve_rows(PRODUCTS).rows)


@pytest.mark.parametrize(
    ("contents", "options", "value"),
    [
        ("K,h\n1.200,1", "", "1.200"),
        ('K,h\n"1,200",0.5', "", "1200"),
        ("K;h\n1.200;0,5", "", "1200"),
        ("K;h\n1,200;0,5", "", "1.2"),
        ("K;h\n1.200;1", "--decimal comma", "1200"),
        ('K,h\n"1,200",1', "--decimal point", "1200"),
    ],
)
def test_the_decimal_mark_comes_from_other_cells_or_the_option(
    solve_rows, contents, options, value
):
    (row,) = solve_rows(contents, options).rows
    assert (row["K"], row["status"]) == (value, "optimal")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ('"1,200",1', "ambiguous"),
        ("100,", "empty"),
        ("100", "empty"),
        ("100,#N/A", "not a number"),
        ("100,1.2.3", "not a number"),
        ("100,0,5", "more cells than the header"),
        ("100,(1)", "holding_cost must be positive"),
        ("0,1", "order"),
    ],
)
def test_a_bad_row_is_named_and_loses_no_other(solve_rows, row, message):
    result = solve_rows(f"K,h\n100,1\n\n{row}\n100,1\n")
    assert result.status == 1
    assert [bool(row["profit"]) for row in result.rows] == [True, False, True]
    assert message in result.rows[1]["message"]
    assert "Line 4: " in result.err


def test_text_that_a_spreadsheet_would_run_stays_text(solve_rows):
    cells = ["=1+1", "@SUM(A1)", "-2+3", "+A1", "-5", "two\nlines"]
    rows = solve_rows("=x,h,profit\n" + "".join(f'"{cell}",1,9\n' for cell in cells)).rows
    assert [row["'=x"] for row in rows] == ["'=1+1", "'@SUM(A1)", "'-2+3", "'+A1", *cells[4:]]
    assert rows[0]["input_profit"] == "9"


def test_keep_format_and_encoding(solve_rows):
    result = solve_rows("name;h\nЧай;1,0\n".encode("cp1251"), "--keep-format --encoding cp1251")
    assert result.out.startswith("\ufeffname;h;status;")
    assert "Чай;1,0;optimal;437,436147586" in result.out


def test_a_table_does_not_replace_the_model_file(solve_rows):
    result = solve_rows(PRODUCTS, "-o m.toml")
    assert result.status == 2 and ".toml cannot be written" in result.err
    assert Path("m.toml").read_text() == MODEL


def test_a_near_miss_is_warned_of(solve_rows):
    assert "Did you mean 'sigma'" in solve_rows("h,sigmma\n1,2\n").err


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        ("", "", "no table"),
        ("sku,sigm\n1,2\n", "", "Did you mean 'sigma'"),
        ("h,h\n1,2\n", "", "two columns"),
        ('h,name\n1,"Tea\n2,Coffee\n', "", "line 2: a quote is not closed"),
        (PRODUCTS, "-n 0", "n_prices"),
        (PRODUCTS, "--workers 0", "--workers"),
        (PRODUCTS, "--encoding klingon", "encoding"),
    ],
)
def test_a_failed_run_leaves_the_output_as_it_was(solve_rows, contents, options, message):
    Path("out.csv").write_text("before")
    result = solve_rows(contents, f"-o out.csv {options}")
    assert result.status == 2
    assert message in result.err
    assert Path("out.csv").read_text() == "before"
    assert {path.name for path in Path().iterdir()} == {"m.toml", "p.csv", "out.csv"}


def test_an_interrupted_run_leaves_the_output_as_it_was(solve_rows, monkeypatch):
    def interrupted(catalogue, solutions, file, **_):
        file.write("half")
        raise KeyboardInterrupt

    monkeypatch.setattr("pricecycle.cli.batch.write_csv", interrupted)
    Path("out.csv").write_text("before")
    assert solve_rows(PRODUCTS, "-o out.csv").status == 130
    assert Path("out.csv").read_text() == "before"
    assert len(list(Path().iterdir())) == 3


def test_the_output_may_replace_the_input_and_keeps_its_mode(solve_rows):
    expected = solve_rows(PRODUCTS).out
    Path("p.csv").chmod(0o600)
    assert solve_rows(PRODUCTS, "-o p.csv").out == ""
    assert Path("p.csv").read_bytes().decode() == expected
    assert Path("p.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_rows(solve_rows):
    from distributed import LocalCluster

    expected = solve_rows(PRODUCTS).rows
    assert solve_rows(PRODUCTS, "--workers 2").rows == expected
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        assert solve_rows(PRODUCTS, f"--scheduler {cluster.scheduler_address}").rows == expected
