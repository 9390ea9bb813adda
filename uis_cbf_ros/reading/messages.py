"""Pieces of error messages that are safe to print, whatever the file holds."""

import difflib
from collections.abc import Iterable

from uis_cbf_ros.core.errors import InputError


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def quote(text: str) -> str:
    return f"'{shorten(text)}'"


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a word, or else lists the choices."""
    known = list(choices)
    by_lower_case = {choice.casefold(): choice for choice in reversed(known)}
    nearest = difflib.get_close_matches(word.casefold()[:100], by_lower_case, n=1)
    if nearest:
        return f"Did you mean {quote(by_lower_case[nearest[0]])}?"
    return f"Use one of: {shorten(', '.join(known), 200)}." if known else "Remove it."


def mistake(source: str, line: int | None, message: str) -> InputError:
    place = source if line is None else f"{source}, line {line}"
    return InputError(printable(f"{place}: {message}"))
