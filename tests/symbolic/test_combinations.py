"""The manual's table of combinations is the code's. Run this file to write it anew."""

import re
from itertools import combinations
from pathlib import Path

import pytest

import pricecycle as pc
from pricecycle.symbolic import combinations as rules
from pricecycle.symbolic.variants import VARIANTS

PAGE = Path(__file__).parents[2] / "docs" / "variants.md"
ROWS = re.compile(r"(?<=\| Also served by \|\n\|---\|---\|---\|---\|\n)(\|.*\n)*")
VALUES = dict.fromkeys(VARIANTS, 0.01) | {"stock_cost": "x^2/50", "backorder_cost": 4}
VALUES |= {"lead_time": 1, "service_level": 0.9}


def table_rows():
    """Yield each departure, the fields that it needs and excludes, and the tasks that serve it."""
    tasks = [t for t in vars(rules).values() if isinstance(t, rules.Task) and t != rules.SIMULATE]
    for name in (*VARIANTS, *rules.OTHER_DEPARTURES):
        own = VARIANTS.get(name)
        excluded = [
            k for k, v in VARIANTS.items() if name in v.excludes or (own and k in own.excludes)
        ]
        serving = [task.name for task in tasks if name in task.accepts]
        needs = " or ".join(own.needs if own else ())
        yield rules.described(name), needs, ", ".join(excluded), ", ".join(serving)


def table():
    def code(text):
        return re.sub(r"[\w.]+(=[\w']+)?", lambda m: m[0] if m[0] == "or" else f"`{m[0]}`", text)

    def row(name, *cells):
        field, _, rest = name.partition(" ")
        return f"| {' | '.join([f'`{field}` {rest}'.strip(), *map(code, cells)])} |\n"

    return "".join(row(*cells) for cells in table_rows())


def test_the_manual_has_the_table():
    assert ROWS.search(PAGE.read_text(encoding="utf-8"))[0] == table()


@pytest.mark.parametrize("pair", list(combinations(VARIANTS, 2)), ids="+".join)
def test_each_pair_is_solved_or_refused_as_the_table_says(pair):
    names = {*pair, *(VARIANTS[name].needs[0] for name in pair if VARIANTS[name].needs)}
    names |= {"backorder_cost"} if "lead_time" in names and "service_level" not in names else set()
    fields = {"demand": "50 - p", "volatility": 5, "order_cost": "100 + 5S", "holding_cost": 1}
    fields |= {name: VALUES[name] for name in names}
    if any(other in VARIANTS[name].excludes for name in names for other in names):
        with pytest.raises(pc.ModelError, match="cannot be combined"):
            pc.Model(**fields)
        return
    model = pc.Model(**fields)
    best = model.solve()
    again = model.evaluate(best.prices, best.order_up_to, best.reorder_point)
    assert again.profit == pytest.approx(best.profit, rel=1e-12)


if __name__ == "__main__":
    text = PAGE.read_text(encoding="utf-8")
    PAGE.write_text(ROWS.sub(lambda _: table(), text, count=1), encoding="utf-8")
