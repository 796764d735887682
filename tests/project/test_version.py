"""The version has one source, which the command and the citation file agree with."""

import re

from folders import ROOT

import pricecycle as pc


def test_the_version_is_the_same_everywhere(command_line):
    assert re.fullmatch(r"\d+\.\d+\.\d+", pc.__version__)
    assert command_line("--version").out == f"pricecycle {pc.__version__}\n"
    assert f"\nversion: {pc.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
