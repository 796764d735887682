"""The options that describe a model. There is one for each field, generated from `FIELDS`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from pricecycle.cli.options import (
    MODEL,
    POLICY_OPTIONS,
    Text,
    ends,
    option_name,
    pairs,
    text_option,
)
from pricecycle.inputs.fields import FIELDS
from pricecycle.inputs.files import read_model_file
from pricecycle.model import Model
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.characters import plain
from pricecycle.symbolic.variants import VARIANTS

#: The fields whose option may be repeated, each with that option and its metavar.
_REPEATED = {
    "parameters": ("--set", "NAME=VALUE"),
    "decisions": ("--decision", "NAME=LOW,HIGH"),
    "assume": ("--assume", "COMPARISON"),
}
_HELP = {
    "name": "A title for tables and documents.",
    "demand": "The demand rate, in p.",
    "inverse_demand": "The price, in lambda.",
    "volatility": "The standard deviation of demand over a unit of time, in lambda or p.",
    "order_cost": "The cost of an order of S units.",
    "holding_cost": "The cost of holding a unit for a unit of time.",
    "price_range": "The lowest and highest price.",
    "rate_range": "The lowest and highest demand rate.",
    "order_range": "The least and the most that can be ordered.",
    "decisions": "Choose this parameter too, within its range. May be repeated.",
    "assume": "A comparison that the parameters meet, such as 'b < a'. May be repeated.",
    "parameters": "Give a parameter a value. May be repeated.",
}
#: An option takes the place of the other field of its pair in a file.
_ALTERNATIVES = ({"demand", "inverse_demand"}, {"price_range", "rate_range"})


@dataclass(frozen=True)
class ModelSource:
    """A model file, if any, and the options that were given, by the names of their fields."""

    path: Path | None
    options: Mapping[str, Any]

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `Model`: the file's fields, as the options change them."""
        if self.path is None and not self.options:
            raise ModelError(
                "Give a model file, or the model as options, such as --demand '50 - p'."
            )
        arguments = read_model_file(self.path) if self.path else {}
        replaced = set().union(*(pair for pair in _ALTERNATIVES if pair & self.options.keys()))
        arguments = {name: value for name, value in arguments.items() if name not in replaced}
        for name, typed in self.options.items():
            arguments[name] = _value(name, typed, arguments.get(name))
        return arguments

    def model(self) -> Model:
        return Model(**self.arguments())


def _value(field: str, typed: Any, in_file: Any) -> Any:
    """Return a field's value from its option. A repeated option adds to what the file has."""
    if field.endswith("_range"):
        return ends(option_name(field), typed)
    if field == "assume":
        return [*(in_file if isinstance(in_file, list) else filter(None, [in_file])), *typed]
    if field not in _REPEATED:
        return typed
    option = _REPEATED[field][0]
    added = {
        name: ends(option, text) if field == "decisions" else text
        for name, text in pairs(option, typed).items()
    }
    if not isinstance(in_file, dict | None):
        return in_file  # The model says what is wrong with it.
    return {plain(name).strip(): value for name, value in ((in_file or {}) | added).items()}


def takes_a_model(*, needs_file: bool = False) -> Callable[[Callable[..., None]], Any]:
    """Return a decorator for a command whose first parameter is a `ModelSource`.

    The command line shows the model file and the fields' options in place of that parameter. If the
    command takes `**policy`, it also gets the options in `POLICY_OPTIONS`.
    """
    note = "" if needs_file else " Without one, give the model as options."
    argument = Argument(metavar="MODEL.toml", help=f"The model file.{note}", show_default=False)
    file = Parameter(
        "model_file",
        Parameter.KEYWORD_ONLY,
        default=Parameter.empty if needs_file else None,
        annotation=Annotated[Path | None, argument],
    )
    return partial(_with_options, arguments=[file], fields=FIELDS)


def takes_fields(*, but: Collection[str]) -> Callable[[Callable[..., None]], Any]:
    """Return a decorator like `takes_a_model`, with no model file and without some fields."""
    return partial(_with_options, arguments=[], fields=[f for f in FIELDS if f not in but])


def _with_options(
    command: Callable[..., None], arguments: Sequence[Parameter], fields: Sequence[str]
) -> Any:
    @wraps(command)
    def run(*, model_file: Path | None = None, **options: Any) -> None:
        given = {field: value for field in fields if (value := options.pop(field)) is not None}
        command(ModelSource(model_file, given), **options)

    _, *own = signature(command).parameters.values()
    if own[-1].kind is Parameter.VAR_KEYWORD:
        own = [*(_option(*item) for item in POLICY_OPTIONS.items()), *own[:-1]]
    by_keyword = (parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in own)
    listed = [*arguments, *map(_field_option, fields), *by_keyword]
    run.__signature__ = signature(command).replace(parameters=listed)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
    return run


def _field_option(field: str) -> Parameter:
    look = "LOW,HIGH" if field.endswith("_range") else "TEXT" if field == "name" else "FORMULA"
    name, look = _REPEATED.get(field, (option_name(field), look))
    meaning = VARIANTS[field].meaning if field in VARIANTS else field.replace("_", " ")
    option = text_option(look, MODEL, _HELP.get(field, f"{meaning[0].upper()}{meaning[1:]}."), name)
    kind = list[str] | None if field in _REPEATED else Text
    return _option(field, Annotated[kind, option])


def _option(name: str, annotation: Any) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
