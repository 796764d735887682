"""Sentences that hold formulas, written as templates so that they read whole in the source."""

import re

from pricecycle.display.blocks import Paragraph, Part


def prose(template: str, /, *unnamed: Part, **named: Part) -> list[Part]:
    """Return the parts of a paragraph, with values in place of each {name} and each {} in turn.

    A value that is a list stands for all of its parts. Values are never read as templates.
    """
    parts, following = [], iter(unnamed)
    for k, piece in enumerate(re.split(r"\{(\w*)\}", template)):
        if k % 2:
            value = named[piece] if piece else next(following)
            parts += value if isinstance(value, list) else [value]
        elif piece:
            parts.append(piece)
    return parts


def paragraph(template: str, /, *unnamed: Part, **named: Part) -> Paragraph:
    """Return the paragraph whose parts `prose` gives."""
    return Paragraph(*prose(template, *unnamed, **named))
