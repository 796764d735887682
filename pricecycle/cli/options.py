"""Arguments and options that several commands share, and how their text is read."""

import math
import re
from typing import Annotated, Any, Literal

import sympy as sp
from typer import Option
from typer.models import OptionInfo

from pricecycle.inputs.fields import number
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.characters import plain

#: The panels of the help.
MODEL, POLICY, INPUT, OUTPUT = "Model", "Policy", "Input", "Output"


def text_option(metavar: str, panel: str, help: str, *names: str) -> OptionInfo:
    """Return an option that takes a value, listed under `panel` in the help."""
    return Option(*names, metavar=metavar, rich_help_panel=panel, help=help)


def flag(name: str, panel: str, help: str) -> OptionInfo:
    """Return an option without a value. The empty metavar keeps its type out of the help."""
    return Option(name, metavar="", rich_help_panel=panel, help=help)


Text = str | None
Segments = Annotated[Text, text_option("equal|free", POLICY, "Whether segment lengths are chosen.")]
Feedback = Annotated[
    bool, flag("--feedback", POLICY, "Let the price follow the stock both ways. It implies -n inf.")
]
_OF_GIVEN = "With --prices and --order-up-to:"
#: The options that say which policy `solve` and `simulate` are about.
POLICY_OPTIONS = {
    "n_prices": Annotated[
        Text,
        text_option("N", POLICY, "How many prices: 1 by default, inf or best.", "--n-prices", "-n"),
    ],
    "order_up_to": Annotated[
        Text, text_option("S", POLICY, "Take this order-up-to level as given.")
    ],
    "prices": Annotated[Text, text_option("P,P,...", POLICY, "Take these prices as given.")],
    "price_menu": Annotated[Text, text_option("P,P,...", POLICY, "Choose each price from these.")],
    "segments": Segments,
    "feedback": Feedback,
    "reorder_point": Annotated[
        Text, text_option("LEVEL", POLICY, f"{_OF_GIVEN} order at this level.")
    ],
    "start_levels": Annotated[
        Text, text_option("S,...", POLICY, f"{_OF_GIVEN} where each price starts.")
    ],
}
Encoding = Annotated[
    Text, text_option("NAME", INPUT, "The code page, such as cp1250, if not Western.")
]
DecimalMark = Annotated[
    Literal["point", "comma"] | None,
    text_option("point|comma", INPUT, "The decimal mark, if the numbers do not show it."),
]
SheetName = Annotated[Text, text_option("NAME", INPUT, "The sheet of a workbook.")]
Json = Annotated[bool, flag("--json", OUTPUT, "Print one JSON object.")]
Latex = Annotated[bool, flag("--latex", OUTPUT, "Print LaTeX to paste.")]
Standalone = Annotated[bool, flag("--standalone", OUTPUT, "Print a whole LaTeX document.")]


def pairs(option: str, settings: list[str] | None) -> dict[str, str]:
    """Return the names and values of a repeated option such as --set h=2."""
    found = {}
    for setting in settings or []:
        name, equals, value = setting.partition("=")
        if not (equals and name.strip()):
            raise ModelError(f"{option} needs NAME=VALUE, not {quoted(setting)}.")
        found[name.strip()] = value.strip()
    return found


def ends(option: str, text: Text) -> list[str] | None:
    """Return the two ends of a range such as 1.5,4 or [0, 2*(a + b)], or None for no text."""
    if text is None:
        return None
    bracketed = re.fullmatch(r"\s*[(\[](.*)[)\]]\s*", text)
    for inside in ([bracketed[1]] if bracketed else []) + [text]:
        found = [end.strip() for end in inside.split(",")]
        if len(found) == 2 and all(end.count("(") == end.count(")") for end in found):
            return found
    raise ModelError(f"{option} needs LOW,HIGH, such as 1.5,4 or 0,inf, not {quoted(text)}.")


def price_count(text: str) -> int | float | str:
    """Return N as a number. Other text, such as N itself or best, is left for the model."""
    text = text.strip()
    if text.lower() in ("inf", "infinity", "∞"):
        return math.inf
    return int(text) if re.fullmatch(r"[-+]?\d{1,20}(_\d{3}){0,5}", text) else text


def numbers(name: str, text: str) -> list[sp.Expr]:
    """Return the numbers in a list such as 27,28.5 or "27 28.5"."""
    text = plain(text).strip().strip("[]()").strip().rstrip(",;")
    if re.search(r",0\d", text) or (re.search(r"\d,\d", text) and re.search(r"[ ;]", text)):
        raise ModelError(
            f"{name}: the commas in {quoted(text)} are ambiguous. Write decimals with a point, "
            "thousands without a separator, and one kind of separator between numbers."
        )
    return [number(name, item) for item in re.split(r" *[,;] *| +", text)]


def policy(**options: Any) -> dict[str, Any]:
    """Return the options that were given, as keyword arguments of the model's methods."""
    given = {name: value for name, value in options.items() if value is not None}
    if given.pop("feedback", False):
        given = {"feedback": True, "n_prices": "inf"} | given
    for name, value in given.items():
        if name == "n_prices":
            given[name] = price_count(value)
        elif name in ("prices", "price_menu", "start_levels"):
            given[name] = numbers(name, value)
        elif name in ("order_up_to", "reorder_point", "start"):
            given[name] = number(name, value)
    return given


def option_name(name: str) -> str:
    """Return the command line's name for a keyword argument, such as --n-prices for n_prices."""
    return "--" + name.replace("_", "-")
