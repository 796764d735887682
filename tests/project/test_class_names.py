"""A class name has one meaning in the whole package."""

import ast
from collections import defaultdict

import pytest
from folders import ROOT


@pytest.mark.slow
def test_no_two_classes_share_a_name():
    folders = ("pricecycle", "numeric", "symbolic")
    files = {path.resolve() for folder in folders for path in (ROOT / folder).rglob("*.py")}
    places = defaultdict(list)
    for path in sorted(files):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                places[node.name].append(f"{path.parent.name}/{path.name}")
    assert "Model" in places and "Specification" in places
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
