"""The fixtures that tests in several folders use. Shared helpers are in `tests/support`."""

import re
import shlex
import shutil
import subprocess
from types import SimpleNamespace

import pytest

from pricecycle.cli import main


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
