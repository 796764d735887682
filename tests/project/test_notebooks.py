"""The notebooks run from the top, and are stored as a reader should find them."""

import ast
import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from folders import ROOT
from nbclient import NotebookClient

pytestmark = pytest.mark.slow

FOLDER = ROOT / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def complaints(notebook):
    return [o for o in outputs(notebook) if o.output_type == "error" or o.get("name") == "stderr"]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def test_there_are_seven():
    assert [path.name[0] for path in NOTEBOOKS] == list("1234567")


@each_notebook
def test_it_runs_from_the_top(path, monkeypatch):
    # The kernel is found by name, and must be this interpreter's. It must also draw inline.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    stored = pictures(notebook)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": FOLDER}}).execute()
    assert [o for o in complaints(notebook) if "font cache" not in o.get("text", "")] == []
    assert pictures(notebook) == stored


@each_notebook
def test_it_is_stored_with_the_outputs_of_one_clean_run(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        if isinstance(ast.parse(cell.source).body[-1], ast.Expr):
            assert cell.outputs or "set_option" in cell.source, cell.source
    assert complaints(notebook) == []
    assert not any(cell.metadata for cell in notebook.cells)
    assert not re.search(r"<progress| at 0x|site-packages", path.read_text(encoding="utf-8"))
    assert path.stat().st_size < 400_000


@each_notebook
def test_its_cells_are_short_and_use_the_public_interface(path):
    for cell in code_cells(nbformat.read(path, 4)):
        assert len(cell.source.splitlines()) <= 16, cell.source
        assert not re.search(r"\bdef |\._|pricecycle\.", cell.source), cell.source


@each_notebook
def test_its_links_lead_somewhere(path):
    prose = "\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type == "markdown")
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (FOLDER / target).exists()] == []
