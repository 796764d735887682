"""The option `--quick`, and the fixtures that several folders use. Helpers are in `support/`."""

import re
import shlex
import shutil
import subprocess
from types import SimpleNamespace

import pytest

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
