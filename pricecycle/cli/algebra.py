"""The commands that need no values: check and derive."""

from typing import Annotated

from typer import Exit

from pricecycle.analysis import vetting
from pricecycle.cli import options as opt
from pricecycle.cli.model_options import ModelSource, takes_a_model
from pricecycle.cli.options import OUTPUT, POLICY, Text, text_option
from pricecycle.cli.output import display_format, show
from pricecycle.model import Model

_NEEDED = ({"demand", "inverse_demand"}, {"order_cost"}, {"holding_cost", "stock_cost"})


@takes_a_model()
def check(
    source: ModelSource,
    as_json: opt.Json = False,
    latex: opt.Latex = False,
    standalone: opt.Standalone = False,
) -> None:
    """Prove or refute the paper's assumptions. The exit status is 1 unless all are proved.

    It needs no costs: --demand alone judges a demand curve.
    """
    spec = display_format(as_json, latex, standalone)
    fields = source.arguments()
    is_whole = all(fields.keys() & choices for choices in _NEEDED)
    checks = Model(**fields).check() if is_whole else vetting.check(**fields)
    show(checks, spec)
    raise Exit(0 if checks.all_proved else 1)


@takes_a_model()
def derive(
    source: ModelSource,
    n_prices: Annotated[
        Text, text_option("N", POLICY, "How many prices: a number, N or inf.", "--n-prices", "-n")
    ] = None,
    given: Annotated[
        Text, text_option("WHAT", POLICY, "Take as given: prices, order-up-to, menu or sequential.")
    ] = None,
    segments: opt.Segments = None,
    feedback: opt.Feedback = False,
    variable: Annotated[
        Text, text_option("mu|rate|price", OUTPUT, "The variable in which to write each price.")
    ] = None,
    latex: opt.Latex = False,
    standalone: opt.Standalone = False,
    only: Annotated[
        list[str] | None,
        text_option(
            "PART",
            OUTPUT,
            "LaTeX for this part alone, such as first_order_conditions. May be repeated.",
        ),
    ] = None,
    label_prefix: Annotated[
        Text, text_option("NAME", OUTPUT, "Label LaTeX's equations eq:NAME:objective and so on.")
    ] = None,
) -> None:
    """Derive the objective and its optimality conditions."""
    model = source.model()
    given = given and given.replace("-", "_")
    arguments = opt.policy(
        n_prices=n_prices, variable=variable, given=given, segments=segments, feedback=feedback
    )
    spec = display_format(False, latex or bool(only or label_prefix), standalone)
    show(model.derive(**arguments), spec, only=only or None, label_prefix=label_prefix)
