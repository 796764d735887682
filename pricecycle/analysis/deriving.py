"""`Model.derive`: checks the options, and chooses the variable that stands for the prices."""

import math

from pricecycle.analysis.compiling import Derivation
from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.inputs.options import require_feedback_options, switch
from pricecycle.results.derivation import warn_of_faults
from pricecycle.symbolic import combinations
from pricecycle.symbolic.derivation.coordinates import KINDS, coordinate
from pricecycle.symbolic.derivation.setting import Setting
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.limits import one_of, whole_number

MOST_PRICES = 100  # Written out one by one. Beyond this, "N" serves better.
MOST_EXTENDED_PRICES = 24
_GIVEN = ("prices", "order_up_to", "menu", "sequential")


def derive(
    model: Definition,
    n_prices: int | float | str = 1,
    variable: str | None = None,
    *,
    given: str | None = None,
    segments: str = "equal",
    feedback: bool = False,
) -> Derivation:
    """Return the derivation of a decision problem. `Model.derive` describes the arguments."""
    for field, value, choices in (("variable", variable, (*KINDS,)), ("given", given, _GIVEN)):
        if value is not None:
            one_of(field, value, choices)
    one_of("segments", segments, ("equal", "free"))
    setting = Setting.of(instance_of(model))
    warn_of_faults(setting.faults)
    count = _count(n_prices, MOST_EXTENDED_PRICES if setting.spec.departures else MOST_PRICES)
    combinations.require_count(setting.spec, count)
    if feedback := switch("feedback", feedback):
        others = {f'given="{given}"': given in ("prices", "sequential")}
        others['segments="free"'] = segments == "free"
        require_feedback_options(instance_of(model), count, others)
        variable = variable or setting.typed.kind  # The equation is shorter in it than in μ.
    if any(setting.spec.curve.has(limits.variable) for limits in setting.spec.decisions):
        variable = _held_fixed(setting, variable, given)
    along = setting.natural if variable is None else setting.along(variable)
    result = Derivation(
        model=model,
        _variable_was_given=variable is not None,
        n_prices=count,
        variable=along.kind,
        given=given,
        segments=segments,
        feedback=feedback,
    )
    _require_covered(result)
    return result


def _held_fixed(setting: Setting, variable: str | None, given: str | None) -> str:
    """Return the variable for the prices, which stays fixed while a decision moves the curve."""
    if given not in ("prices", "menu"):
        return variable or setting.typed.kind
    if variable not in (None, "price") or not coordinate(setting.spec, "price", setting.inverse):
        raise ModelError(
            f'given="{given}" with a decision in {setting.spec.curve_field} needs the demand as '
            'a formula in p, and variable="price".'
        )
    return "price"


def _require_covered(result: Derivation) -> None:
    spec = instance_of(result.model).spec
    if result.given == "sequential":
        combinations.SEQUENTIAL.require(spec)
        if result.n_prices != 1 or result.segments == "free":
            raise ModelError('given="sequential" is for one price, without free segments.')
    if result.n_prices == math.inf:
        combinations.require_continuum(spec)
        others = {'segments="free"': result.segments == "free"}
        others['given="prices"'] = result.given == "prices"
        for option in filter(others.get, others):
            raise ModelError(f"n_prices=inf cannot be derived together with {option}.")


def _count(n_prices: object, most: int) -> int | float | str:
    if isinstance(n_prices, str | float) and n_prices in ("N", math.inf):
        return n_prices
    try:
        return whole_number("n_prices", n_prices, 1, most)
    except ModelError as error:
        raise ModelError(f'{error} Use "N" for any number of prices, or math.inf.') from None
