"""Reads a model file: TOML, as people type it and as their editors save it."""

import json
import os
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

from pricecycle.inputs.fields import FIELDS
from pricecycle.symbolic.errors import ModelError, quoted, suggestion
from pricecycle.symbolic.expressions.characters import plain
from pricecycle.symbolic.expressions.functions import SPELLINGS
from pricecycle.symbolic.expressions.grammar import NAME, require_short
from pricecycle.symbolic.expressions.latex import latex_as_text
from pricecycle.symbolic.expressions.latex_tokens import is_latex
from pricecycle.symbolic.expressions.notices import about
from pricecycle.symbolic.notation import VARIABLES
from pricecycle.symbolic.printing.lettering import printable
from pricecycle.tables.decoding import FilePath, read_text

MODEL_FILE_BYTES = 100_000
_MOST_REPAIRS = 200

_FIELD_BY_LETTERS = {field.replace("_", ""): field for field in FIELDS}
_TYPOGRAPHY = str.maketrans(dict.fromkeys("“”„«»", '"') | dict.fromkeys("‘’‚", "'"))
_TABLES = ("parameters", "decisions")
_ASSIGNMENT = re.compile(r"\s*(\w[\w -]{0,99}?)\s*[=:](.*)")


def read_model_file(path: FilePath, encoding: str | None = None) -> dict[str, Any]:
    """Return the keyword arguments of `Model` that a file gives. Decimals keep all their digits."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"a model file is named by its path, not by {quoted(path)}.")
    with about(printable(os.fspath(path))):
        file = read_text(path, MODEL_FILE_BYTES, encoding)
        # The one Windows code page that has λ is the Greek, which puts it where the Western has ë.
        if file.guessed and re.search(r"(?<![A-Za-z])ë(?![A-Za-z])", file.text):
            file = read_text(path, MODEL_FILE_BYTES, "cp1253")
        arguments = _arguments(_toml(unicodedata.normalize("NFC", file.text)))
    if file.guessed and not str(name := arguments.get("name", "")).isascii():
        warnings.warn(
            f"The model file is not Unicode, and its name was read as {quoted(name)}. "
            "If that is wrong, save it as UTF-8.",
            stacklevel=3,
        )
    return arguments


def _toml(text: str) -> dict[str, Any]:
    """Parse TOML. A line that is not valid is repaired once, and then tried again."""
    lines = re.split(r"\r*\n|\r", text)
    typed = list(lines)
    for _ in range(_MOST_REPAIRS):
        try:
            return tomllib.loads("\n".join(lines) + "\n", parse_float=Decimal)
        except tomllib.TOMLDecodeError as error:
            cause, _, place = str(error).rpartition(" (at ")
            found = re.match(r"line (\d+)", place)
            if not found:
                raise ModelError(f"a quote or a bracket is not closed ({cause}).") from None
            at = int(found[1]) - 1
            if lines[at] != typed[at] or (repaired := _repaired(lines[at])) == lines[at]:
                cause = "this key is given twice" if "overwrite" in cause else printable(cause)
                shown = printable(typed[at].strip()[:70])
                raise ModelError(f"line {at + 1}: {cause}.\n    {shown}") from None
            lines[at] = repaired
        except (ArithmeticError, RecursionError, ValueError):
            raise ModelError("a number is too large, or brackets are nested too deep.") from None
    raise ModelError("too many lines are not TOML.")


def _repaired(line: str) -> str:
    """Return a line with plain quotes and spaces, and with any missing quotes added.

    A value such as 0,5 thus reaches the formula parser, which says what is wrong with it.
    """
    if line.startswith("```"):  # Copied from a page with its fence.
        return ""
    line = plain(line).translate(_TYPOGRAPHY)
    found = _ASSIGNMENT.fullmatch(line)
    if not found:
        return line
    key, value = json.dumps(found[1], ensure_ascii=False), found[2].strip()
    if value and value[0] not in "\"'[{":
        value = json.dumps(value.partition("#")[0].strip(), ensure_ascii=False)
    elif latex := re.fullmatch(
        r'"([^"]*\\[^"]*)" *(#.*)?', value
    ):  # Its \ is LaTeX, not an escape.
        value = json.dumps(latex[1], ensure_ascii=False)
    return f"{key} = {value}"


def _arguments(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return a file's keys under their proper names, each in the table where it belongs."""
    if not document:
        raise ModelError("the file holds no model.")
    fields = _renamed(document, _field)
    names = _names_in_formulas(fields)
    for table in [fields[key] for key in _TABLES if isinstance(fields.get(key), dict)]:
        # TOML puts every key that follows a heading such as [parameters] into that table.
        strays = {k: table.pop(k) for k in list(table) if _field(k) in FIELDS and k not in names}
        if twice := fields.keys() & map(_field, strays):
            raise ModelError(f"{min(twice)} is given twice.")
        fields |= _renamed(strays, _field)
    if isinstance(table := fields.get("decisions"), dict):
        fields["decisions"] = {name: _pair(ends) for name, ends in table.items()}
    if isinstance(table := fields.get("parameters"), dict):
        names = _names_in_formulas(fields)
        decided = fields["decisions"] if isinstance(fields.get("decisions"), dict) else ()
        unset = names.difference(table, decided)
        fields["parameters"] = _renamed(table, lambda k: k if k in names else _parameter(k, unset))
    for key in fields.keys() - FIELDS:
        hint = " Put it under [parameters]." if key in names else suggestion(key, FIELDS)
        raise ModelError(f"{quoted(key)} is not a field of a model.{hint}")
    fields |= {key: _pair(ends) for key, ends in fields.items() if key.endswith("_range")}
    if isinstance(fields.get("name"), int | Decimal):
        fields["name"] = str(fields["name"])
    return fields


def _pair(ends: object) -> object:
    """Return the two ends of a range that was written as text, and any other value as it is."""
    if isinstance(ends, str) and ends.count(",") == 1:
        return re.sub(r"^[(\[](.*)[)\]]$", r"\1", ends.strip()).split(",")
    return ends


def _renamed(table: Mapping[str, Any], rename: Callable[[str], str]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in table.items():
        if (name := rename(key)) in result:
            raise ModelError(f"{quoted(name)} is given twice.")
        result[name] = value
    return result


def _letters(key: str) -> str:
    return re.sub(r"[-_\s]", "", plain(key)).casefold()


def _field(key: str) -> str:
    return _FIELD_BY_LETTERS.get(_letters(key), key)


def _names_in_formulas(fields: Mapping[str, Any]) -> set[str]:
    formulas = (str(value) for key, value in fields.items() if key not in ("name", *_TABLES))
    return set(re.findall(NAME, " ".join(map(_as_text, formulas))))


def _as_text(formula: str) -> str:
    """Return a formula in plain text, where the letters of a product in LaTeX stand apart."""
    with suppress(ModelError):
        require_short(formula)
        if is_latex(formula, ()):
            return latex_as_text(plain(formula), ())
    return plain(formula)


def _parameter(key: str, unset: set[str]) -> str:
    """Return the unset parameter that `key` spells in another case or with hyphens, or `key`."""
    built_in = {*VARIABLES, *SPELLINGS, "e", "pi"}
    matches = [name for name in unset - built_in if _letters(name) == _letters(key)]
    return matches[0] if len(matches) == 1 else key
