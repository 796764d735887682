"""What a new process loads, and the public names that are imported at their first use."""

import subprocess
import sys
import typing

import pytest
from folders import EXAMPLES

import pricecycle as pc


def loaded_by(code):
    """Return the modules that a new process holds after running some code."""
    program = f"import atexit, sys; atexit.register(lambda: print('', *sys.modules))\n{code}"
    return (
        subprocess.check_output([sys.executable, "-c", program]).splitlines()[-1].decode().split()
    )


@pytest.mark.slow
def test_importing_every_public_name_and_command_loads_nothing_heavy():
    loaded = loaded_by(
        "from pricecycle import *; import pricecycle.cli as c; c.main(['--version'])"
    )
    assert {"pricecycle.plot", "pricecycle.cli.fit", "pricecycle.documents"} <= set(loaded)
    assert not {"matplotlib", "pandas", "dask", "distributed", "scipy"} & set(loaded)


@pytest.mark.slow
def test_a_solve_loads_no_documents_fits_or_plots():
    arguments = ["solve", str(EXAMPLES / "avocado.toml")]
    loaded = loaded_by(f"from pricecycle.cli import main; main({arguments!r})")
    assert "pricecycle.analysis.solving" in loaded
    unused = ("documents", "fitting", "plot", "analysis.batch")
    assert not {f"pricecycle.{name}" for name in unused} & set(loaded)


def test_every_public_name_is_listed_and_is_what_it_says():
    assert set(pc.__all__) <= set(dir(pc))
    for name in pc.__all__:
        assert getattr(pc, name).__name__.rpartition(".")[2] == name


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="'pricecycle' has no attribute 'Modle'"):
        _ = pc.Modle


@pytest.mark.slow
@pytest.mark.parametrize("listing", ["pc.__all__", "dir(pc)"])
def test_listed_names_can_be_inspected_without_running_code(listing):
    code = f"import inspect, pricecycle as pc; [inspect.getattr_static(pc, n) for n in {listing}]"
    assert "pricecycle.fitting.fit" in loaded_by(code)


def test_the_annotations_of_a_model_resolve():
    methods = {"derive": pc.Derivation, "check": pc.Checks, "solve_many": pc.Solutions}
    for name, result in methods.items():
        assert typing.get_type_hints(getattr(pc.Model, name))["return"] is result
