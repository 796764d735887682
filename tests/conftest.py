"""The option `--quick`, and the fixtures that several folders use. Helpers are in `support/`."""

import csv
import io
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
from catalogues import MODEL_FILE

from pricecycle.cli import main


def pytest_addoption(parser):
    parser.addoption(
        "--quick", action="store_true", help="Run one case of each test that is not marked slow."
    )


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--quick"):
        return
    first = {}
    for item in items:
        if not item.get_closest_marker("slow"):
            first.setdefault(item.nodeid.partition("[")[0], item)
    kept = set(first.values())
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = first.values()


@pytest.fixture
def command_line(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder, and return its `status`, `out` and `err`."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            main(shlex.split(line))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stopped.value.code, out=out, err=err)

    return run


@pytest.fixture
def batch(command_line):
    """Run `batch` on a CSV text, or else on t.xlsx. The result also has `rows` and `profits`."""
    Path("m.toml").write_text(MODEL_FILE)

    def run(text=None, options=""):
        if text is not None:
            Path("t.csv").write_text(text, "utf-8")
        done = command_line(f"batch m.toml {'t.xlsx' if text is None else 't.csv'} {options}")
        done.rows = list(csv.DictReader(io.StringIO(done.out, newline="")))
        done.profits = [float(r["profit"]) if r["profit"] else r["status"] for r in done.rows]
        return done

    return run


@pytest.fixture
def typeset(tmp_path):
    """Compile a document with pdflatex, and require no error and no overfull line."""
    if shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not installed")

    def run(document):
        (tmp_path / "paper.tex").write_text(document, encoding="ascii")
        command = [
            "pdflatex",
            "-interaction=nonstopmode",
            "-halt-on-error",
            "-no-shell-escape",
            "paper.tex",
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=60)
        log = done.stdout.decode("latin-1")
        assert done.returncode == 0, log[-1500:]
        assert re.findall(r"Overfull.*|.*multiply defined.*|Missing character.*", log) == []

    return run
