"""A few derivations and checks read just as they did when a person last looked them over.

After an intended change, `python tests/documents/test_saved_text.py` stores them anew. Read the
difference before committing it.
"""

from pathlib import Path

import pytest

import pricecycle as pc

FOLDER = Path(__file__).parents[1] / "files" / "text"


def model(**changes):
    fields = {"demand": "a - b*p", "volatility": "sigma", "order_cost": "K + c*S"}
    return pc.Model(**fields | changes, holding_cost="h")


def kinked():
    fields = {"demand": "max(50 - 2p, 30 - p)", "order_cost": "100 + min(5S, 100 + 3S)"}
    return pc.Model(**fields, volatility=10, holding_cost=1)


TEXTS = {
    "derive-linear.txt": lambda: str(model().derive()),
    "derive-exponential.tex": lambda: model(demand="a*exp(-b*p)").derive("N").latex(),
    "derive-backorders.txt": lambda: str(model(backorder_cost="d").derive("N")),
    "check-linear.txt": lambda: str(model().check()),
    "check-power.tex": lambda: model(demand="a*p^(-b)").check().latex(),
    "check-kinked.txt": lambda: str(kinked().check()),
}


def written(name):
    return TEXTS[name]().rstrip("\n") + "\n"


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTS)
def test_it_reads_as_saved(name):
    assert written(name) == (FOLDER / name).read_text(encoding="utf-8")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name in TEXTS:
        (FOLDER / name).write_text(written(name), encoding="utf-8", newline="\n")
