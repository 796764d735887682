"""Picks sections and equations out of a report."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest

from pricecycle.display.blocks import Block, Equation, Heading, label_of
from pricecycle.display.definitions import passages
from pricecycle.symbolic.errors import ModelError, quoted

#: The sections that several results in one paper need only once.
BACKGROUND = MODEL, PERIOD = "The model", "One period"


def sections(blocks: Iterable[Block]) -> list[tuple[str, list[Block]]]:
    """Return the title and the blocks of each section that is not empty."""
    found: list[tuple[str, list[Block]]] = []
    for block in blocks:
        if isinstance(block, Heading):
            found.append((block.text, [block]))
        elif found:
            found[-1][1].append(block)
    return [(title, section) for title, section in found if len(section) > 1]


def under_headings(blocks: Sequence[Block], words: object) -> list[Block]:
    """Return the sections whose headings hold `words`, ignoring case and punctuation."""
    sought = _plain(words) if isinstance(words, str) else ""
    found = (section for title, section in sections(blocks) if sought and sought in _plain(title))
    return [block for section in found for block in section]


def chosen(blocks: Sequence[Block], only: object, parts: Mapping[str, list[Block]]) -> list[Block]:
    """Return the blocks that `only` names.

    Each name is a key of `parts`, an equation's label, or words from a heading.
    """
    equations = {label_of(b.label): b for b in blocks if isinstance(b, Equation) and b.label}
    found: list[list[Block]] = []
    for name in only if isinstance(only, list | tuple) and only else [only]:
        label = label_of(name.removeprefix("eq:")) if isinstance(name, str) else None
        if isinstance(name, str) and name in parts:
            found.append(parts[name])
        elif label in equations:
            found.append([equations[label]])
        elif section := under_headings(blocks, name):
            found.append(section)
        else:
            titles = (title for title, _ in sections(blocks))
            names = ", ".join(map(repr, dict.fromkeys([*parts, *titles, *equations])))
            raise ModelError(f"only: there is no part {quoted(name)}. There are {names}.")
    return [block for part in _without_repeats(found) for block in part]


def without_background(blocks: Sequence[Block], earlier: Iterable[Sequence[Block]]) -> list[Block]:
    """Leave out each sentence on the model and on one period that an earlier report has stated.

    Only the latest section under each heading counts, since it may have redefined a symbol.
    """
    stated = {title: section for report in earlier for title, section in sections(report)}
    found: list[Block] = []
    known: list[list[Block]] = []
    for passage in passages(blocks):
        if isinstance(first := passage[0], Heading):
            known = list(passages(stated.get(first.text, []))) * (first.text in BACKGROUND)
        if isinstance(first, Heading) or passage not in known:
            found += passage
    ends = zip_longest(found, found[1:], fillvalue=Heading(""))
    return [
        block
        for block, following in ends
        if not (isinstance(following, Heading) and block in [*map(Heading, BACKGROUND)])
    ]


def _without_repeats(parts: list[list[Block]]) -> list[list[Block]]:
    """Return the parts in their order, without any that lies wholly within another."""
    kept: list[list[Block]] = []
    for part in sorted(parts, key=len, reverse=True):
        if not any(all(block in other for block in part) for other in kept):
            kept.append(part)
    return sorted(kept, key=parts.index)


def _plain(words: str) -> str:
    return re.sub(r"[-_ ]+", " ", words.casefold())
