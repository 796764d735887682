"""What differs between machines: code pages, links, threads and versions of libraries."""

import io
import math
import os
import pickle
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

import mpmath
import pytest
from flint import arb
from folders import ROOT

import pricecycle as pc
from pricecycle.display.encodings import spelt_out
from pricecycle.numeric.arithmetic import multiprecision
from pricecycle.symbolic.intervals.arithmetic import Interval

MODEL = pc.Model(
    name="Crème 価",
    demand="α - p",
    volatility="√λ",
    order_cost="100 + 5S",
    holding_cost=1,
    parameters={"α": 50},
)


def python(*arguments, folder, **environment):
    line = [sys.executable, *arguments]
    done = subprocess.run(
        line, cwd=folder, env=os.environ | environment, capture_output=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def results():
    solution, checks = MODEL.solve(2), MODEL.check()
    return [
        *(MODEL, solution, MODEL.solve(math.inf), MODEL.derive(2), MODEL.sequential()),
        *(checks, checks["revenue_concave"], checks.section("Revenue"), MODEL.pricing_gain(2)),
        *(MODEL.sensitivity(), MODEL.local_optima(), MODEL.simulate(solution, 100, seed=0)),
        *(MODEL.stationary_points(), MODEL.stationary_points()[0]),
        *(MODEL.solve_many({"α": range(20, 60)}), MODEL.solve(2, method="fractional")),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932", "ascii"])
def test_every_result_prints_to_a_narrow_code_page(results, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    with redirect_stdout(stream):
        print(*results, results, sep="\n")
    printed = stream.buffer.getvalue().decode(encoding)
    assert f"{results[1].profit:.4f}" in printed
    # Only the user's own characters are escaped. Ours are spelt out.
    assert set(re.findall(r"\\u(\w{4})", printed)) <= {f"{ord(c):04x}" for c in "価α√λ"}


def test_only_what_a_code_page_lacks_is_spelt_out():
    assert spelt_out("Café: λp ≤ σ²/λ⁻¹", "cp1252") == "Café: lambda p <= sigma²/lambda^-1"
    assert spelt_out("λp ≤ σ²", "utf-8") == "λp ≤ σ²"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["--help", "derive", "check", "solve"])
def test_commands_on_a_narrow_code_page_show_warnings_plainly(tmp_path, command):
    fields = 'name = "価"\ndemand = "60 - 1·5p"\norder_cost = "100 + 5S"\nholding_cost = 1\n'
    (tmp_path / "m.toml").write_text(fields, "utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "pricecycle", command, "m.toml"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )
    assert done.returncode == 0 and done.stdout
    warning = "Warning: demand: 1·5 is read as the product 1*5. Write that, or 1.5 for a decimal.\n"
    assert done.stderr == ("" if command == "--help" else warning)


@pytest.mark.slow
def test_a_checkout_whose_links_are_text_files_imports(tmp_path):
    skipped = shutil.ignore_patterns("numeric", "symbolic")
    for package in ("pricecycle", "numeric", "symbolic"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=skipped)
    for link in ("numeric", "symbolic"):  # As git writes them on Windows.
        (tmp_path / "pricecycle" / link).write_text(f"../{link}")
    code = "import pricecycle.numeric.lambdify as c; print(c.__file__)"
    found = python("-c", code, folder=tmp_path, PYTHONPATH=str(tmp_path))
    assert Path(found.decode().strip()).samefile(tmp_path / "numeric" / "lambdify.py")


def test_arb_negates_an_interval():
    negated = -Interval(arb(1), arb(2))
    assert (negated.low, negated.high) == (-2, -1)


def test_a_number_in_the_first_release_s_pickles_loads():
    third = b"\x80\x02cmpmath.ctx_mp_python\nmpf\n)\x81(K\x00V%s\nI-120\nK\x77tb." % (b"5" * 30)
    assert pickle.loads(third)._mpf_ == (0, 2**120 // 3, -120, 119)


def test_each_thread_has_its_own_mpmath_context():
    with ThreadPoolExecutor(1) as pool:
        theirs = pool.submit(multiprecision, 30).result()
    assert multiprecision(30) is multiprecision(30)
    assert multiprecision(30).number(1).context is not theirs.number(1).context


@pytest.mark.slow
@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_digits_survive_a_pickle(protocol):
    comparison, endless = MODEL.sequential(2, digits=40), MODEL.solve(math.inf, digits=20)
    joint = comparison.joint
    numbers = [joint.profit, *joint.prices, comparison.share_lost, endless.price_at(30)]
    loaded = pickle.loads(pickle.dumps((comparison, numbers), protocol))
    assert loaded[0] == comparison
    assert [number._mpf_ for number in loaded[1]] == [number._mpf_ for number in numbers]
    assert all(isinstance(n, mpmath.mpf) and n != float(n) for n in loaded[1])
    assert b"mpmath.ctx" not in pickle.dumps((comparison, numbers), protocol)


@pytest.mark.slow
def test_a_pickled_check_hashes_like_a_fresh_one_in_another_process(tmp_path):
    fields = {"demand": "a - b*p", "order_cost": "K + c*S", "holding_cost": 1}
    (tmp_path / "check").write_bytes(pickle.dumps(pc.Model(**fields).check()))
    program = (
        "import pickle, pricecycle as pc\n"
        f"both = pickle.load(open('check', 'rb')), pc.Model(**{fields}).check()\n"
        "assert len({checks._stated().spec for checks in both}) == 1"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
