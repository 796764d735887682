"""The commands that find or take one policy: solve and simulate."""

from dataclasses import dataclass
from inspect import signature
from typing import Annotated, Any

from typer import Exit

from pricecycle.cli import options as opt
from pricecycle.cli.model_options import ModelSource, takes_a_model
from pricecycle.cli.options import Text, flag, option_name, text_option
from pricecycle.cli.output import display_format, show
from pricecycle.cli.pictures import Plot, require_picture, save_picture
from pricecycle.display.report import Block, Displayed
from pricecycle.model import Model
from pricecycle.results.solution import Solution
from pricecycle.results.verification import GAP, Verification, checked_gap
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.specification import Instance

_METHOD, _INSTEAD, _RUN = "Method", "Instead of the optimum", "Simulation"


@dataclass(frozen=True, repr=False)
class VerifiedSolution(Displayed):
    """A solution with its verification, as `pricecycle solve --verify` shows them."""

    solution: Solution
    verification: Verification

    def to_dict(self) -> dict[str, Any]:
        return self.solution.to_dict() | {"verification": self.verification.to_dict()}

    def _stated(self) -> Instance | None:
        return self.solution._stated()

    def _report(self) -> list[Block]:
        return [block for part in (self.solution, self.verification) for block in part._report()]


@takes_a_model()
def solve(
    source: ModelSource,
    digits: Annotated[int | None, text_option("D", _METHOD, "Give D correct digits.")] = None,
    method: Annotated[
        Text, text_option("global|fractional", _METHOD, "The paper's algorithm is fractional.")
    ] = None,
    start: Annotated[
        Text, text_option("S", _METHOD, "The level at which --method fractional starts.")
    ] = None,
    verify: Annotated[
        bool, flag("--verify", _METHOD, "Check the result by a second, independent proof.")
    ] = False,
    gap: Annotated[
        float | None, text_option("SHARE", _METHOD, "The relative gap of --verify, or else 1e-6.")
    ] = None,
    evaluate: Annotated[
        bool, flag("--evaluate", _INSTEAD, "The profit of --prices and --order-up-to.")
    ] = False,
    sequential: Annotated[
        bool, flag("--sequential", _INSTEAD, "Price first and stock second, beside the optimum.")
    ] = False,
    stationary_points: Annotated[
        bool, flag("--stationary-points", _INSTEAD, "Every stationary point with one price.")
    ] = False,
    local_optima: Annotated[
        bool, flag("--local-optima", _INSTEAD, "The competing local optima.")
    ] = False,
    pricing_gain: Annotated[
        bool, flag("--pricing-gain", _INSTEAD, "What N prices gain over one, with bounds.")
    ] = False,
    as_json: opt.Json = False,
    latex: opt.Latex = False,
    standalone: opt.Standalone = False,
    plot: Plot = None,
    **policy: Any,
) -> None:
    """Find the best prices and order-up-to level."""
    spec = display_format(as_json, latex, standalone)
    questions = {
        "evaluate": evaluate,
        "sequential": sequential,
        "stationary_points": stationary_points,
        "local_optima": local_optima,
        "pricing_gain": pricing_gain,
    }
    asked = [name for name, chosen in questions.items() if chosen]
    if len(asked) > 1:
        raise ModelError(f"{option_name(asked[0])} and {option_name(asked[1])} cannot be combined.")
    if (plot or verify) and asked and not evaluate:
        task = "--plot draws one schedule" if plot else "--verify checks one policy"
        raise ModelError(f"{task}, and cannot be used with {option_name(asked[0])}.")
    if gap is not None and not verify:
        raise ModelError("--gap needs --verify.")
    gap = GAP if gap is None else checked_gap(gap)
    require_picture(plot)
    model = source.model()
    arguments = opt.policy(**policy, digits=digits, method=method, start=start)
    result = _call_method(model, asked[0] if asked else None, arguments)
    if plot:
        save_picture(plot, "schedule", result)
    proof = result.verify(gap) if verify else None
    show(VerifiedSolution(result, proof) if proof else result, spec)
    if proof and proof.verdict != "proved":
        raise Exit(1)


@takes_a_model()
def simulate(
    source: ModelSource,
    cycles: Annotated[int, text_option("COUNT", _RUN, "How many order cycles to run.")] = 10_000,
    seed: Annotated[int | None, text_option("NUMBER", _RUN, "Makes the run repeatable.")] = None,
    path: Annotated[bool, flag("--path", _RUN, "Add a sample path to the JSON.")] = False,
    as_json: opt.Json = False,
    latex: opt.Latex = False,
    standalone: opt.Standalone = False,
    plot: Plot = None,
    **policy: Any,
) -> None:
    """Run the best policy, or a given one, on simulated demand."""
    spec = display_format(as_json, latex, standalone)
    if path and not as_json:
        raise ModelError("--path needs --json. To see a path, use --plot.")
    require_picture(plot)
    model = source.model()
    solution = _call_method(model, None, opt.policy(**policy))
    result = model.simulate(solution, cycles, seed, path=path or plot is not None)
    if plot:
        save_picture(plot, "path", result)
    show(result, spec)


def _call_method(model: Model, question: str | None, arguments: dict[str, Any]) -> Any:
    """Call the model's method that `question` names, and refuse options that it would not use.

    Without a question, the method is `evaluate` if stock levels are given, and otherwise `solve`.
    """
    cause = question or next((k for k in ("reorder_point", "start_levels") if k in arguments), "")
    method = getattr(model, question or ("evaluate" if cause else "solve"))
    parameters = signature(method).parameters
    for name in arguments:
        if name not in parameters:
            raise ModelError(f"{option_name(name)} cannot be combined with {option_name(cause)}.")
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise ModelError(f"{option_name(cause)} needs {option_name(name)}.")
    return method(**arguments)
