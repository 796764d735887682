"""The Python examples in the README, the manual and the docstrings give the output they show."""

import doctest
import importlib
import pkgutil
import re

import matplotlib
import pytest
from folders import ROOT

import pricecycle
from pricecycle.symbolic.expressions.functions import ALL_SPELLINGS, STEP_SPELLINGS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MODULES = [
    "pricecycle",
    *(m.name for m in pkgutil.walk_packages(pricecycle.__path__, "pricecycle.")),
]


@pytest.fixture(autouse=True)
def _at_the_root_without_a_screen(monkeypatch):
    monkeypatch.chdir(ROOT)
    matplotlib.use("agg")


def failures(tests):
    report = []
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    for test in tests:
        runner.run(test, out=report.append)
    return "".join(report)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_in_a_page(page):
    # A fence would otherwise count as output. Emptying its line keeps the line numbers.
    text = re.sub(r"(?m)^ *```.*$", "", page.read_text(encoding="utf-8"))
    report = failures([doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)])
    assert not report, report


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_a_page_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#([^)\s]+)", prose):
        text = (page.parent / (target or page.name)).read_text(encoding="utf-8")
        headings = re.findall(r"(?m)^#+ (.+)", text.lower())
        assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_the_readme_renders_the_condition_that_it_derives():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    code, shown = re.search(r"(?s)```pycon\n([^`]*)```\s*```math\n(.*?)\n```", text).groups()
    test = doctest.DocTestParser().get_doctest(code, {"pc": pricecycle}, "README.md", None, 0)
    doctest.DocTestRunner(verbose=False).run(test, clear_globs=False)
    assert shown == test.globs["condition"]
    assert r"\operatorname" not in shown  # GitHub refuses it.


def test_the_architecture_names_files_that_exist():
    text = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    folders = ("pricecycle", "symbolic", "numeric", "tests", "notebooks")
    files = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)`", text)
    assert [name for name in named if not any(f.endswith(f"/{name}") for f in files)] == []


def words_in_code(pages):
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    return set(re.findall(r"\w+", " ".join(re.findall(r"(?s)```.*?```|`[^`\n]*`", text))))


def test_every_public_name_is_in_the_manual():
    modules = (pricecycle, pricecycle.demand, pricecycle.plot)
    names = {name for module in modules for name in module.__all__}
    names |= {name for name in dir(pricecycle.Model) if not name.startswith("_")}
    assert names - words_in_code(PAGES) == set()


def test_every_spelling_of_a_function_is_in_the_manual():
    listed = {word.lower() for word in words_in_code([ROOT / "docs/formulas.md"])}
    assert {*ALL_SPELLINGS, *STEP_SPELLINGS} - listed == set()


@pytest.mark.slow
def test_examples_in_docstrings():
    finder, names = doctest.DocTestFinder(), {"pc": pricecycle}
    modules = map(importlib.import_module, MODULES)
    tests = [test for module in modules for test in finder.find(module, extraglobs=names)]
    assert any(test.examples for test in tests)
    report = failures(tests)
    assert not report, report
