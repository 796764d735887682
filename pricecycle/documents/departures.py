"""Which of the paper's results no longer apply to a model that departs from the paper's."""

from collections.abc import Iterator

from pricecycle.symbolic.combinations import described
from pricecycle.symbolic.specification import Specification

_LOST = (
    "The paper's objective (4) and its conditions (6) and (10) change, so its Theorems 1 to 3, "
    "Lemma 2 and Propositions 1 to 3 no longer apply, whatever the verdicts are. The method derive "
    "gives the conditions that do."
)
#: What becomes of the results under the departures that keep the form of the objective.
_KEPT = {
    "running_cost": "It lowers every policy's profit alike, so the paper's results still apply.",
    "price_change_cost": (
        "For a given N it only adds to the fixed cost of an order. Theorems 2 and 3 no longer "
        "apply as they stand: they bound the gain from several prices before this cost."
    ),
    "volatility": (
        "The demand curve makes it a function of the rate, and it is judged as such. Propositions "
        "2 and 3 no longer apply, unless that function is one of the paper's three."
    ),
    "decisions": (
        "The paper's results apply to each fixed value of a decision. Its bounds and comparative "
        "statics no longer apply to the joint optimum, in which the decisions move too."
    ),
}


def lost_results(spec: Specification) -> Iterator[str]:
    """Yield a few sentences on the ways in which a model departs from the paper's, if it does."""
    if changing := [described(name) for name in spec.departures if name not in _KEPT]:
        yield f"This model has {' and '.join(changing)}. {_LOST}"
    else:
        yield from (f"This model has {described(name)}. {_KEPT[name]}" for name in spec.departures)
