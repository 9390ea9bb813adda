"""The words of an expression: numbers, names and symbols."""

import re
from typing import NamedTuple

from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.reading.advice import FINITE
from uis_cbf_ros.reading.entry import Entry
from uis_cbf_ros.reading.messages import quote

_SPELLINGS = str.maketrans(
    {"^": "**", "\u00d7": "*", "·": "*", "⋅": "*", "\u2217": "*", "÷": "/"}
    | dict.fromkeys("≤⩽≦", "<=")
    | dict.fromkeys("≥⩾≧", ">=")
)
_SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_NUMBER = re.compile(rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?")
_SYMBOL = re.compile(r"\*\*|<=|>=|[-+*/(),<>]")
_REMEDIES = {
    "=": "Compare with <= or >=. In 'dynamics', write only the equation's right side.",
    "|": "Write abs(x) for |x|.",
    "√": "Write sqrt(x).",
    "°": "Give angles in radians, such as 30*pi/180.",
    "∞": FINITE,
    "±": "Write bounds as [-a, a], and an uncertain constant as a disturbance.",
    **dict.fromkeys("[]{}", "Group with round brackets."),
}


class Token(NamedTuple):
    kind: str  # "number", "name", "end" or the symbol itself
    text: str
    start: int


def is_name(text: str) -> bool:
    return bool(text) and _name_end(text, 0) == len(text)


def tokenize(entry: Entry, expected: str) -> list[Token]:
    text = entry.text(expected)
    entry.check_count(len(text), size_limits.EXPRESSION_LENGTH, "characters in one expression")
    text = _SUPERSCRIPT.sub(lambda power: f"**({power[0].translate(_LOWERED)})", text)
    text = text.translate(_SPELLINGS)
    tokens, position = [], 0
    while position < len(text):
        if text[position].isspace():
            position += 1
        else:
            tokens.append(_token_at(text, position, entry))
            position += len(tokens[-1].text)
    return [*tokens, Token("end", "", position)]


def _token_at(text: str, start: int, entry: Entry) -> Token:
    if number := _NUMBER.match(text, start):
        return Token("number", number[0], start)
    if symbol := _SYMBOL.match(text, start):
        return Token(symbol[0], symbol[0], start)
    if (end := _name_end(text, start)) > start:
        return Token("name", text[start:end], start)
    remedy = _REMEDIES.get(text[start], "Use numbers, names, functions and + - * / ** ( ).")
    raise entry.error(f"unexpected {quote(text[start])} in {quote(text)}. {remedy}")


def _name_end(text: str, start: int) -> int:
    if not text[start].isidentifier():
        return start
    end = start + 1
    while end < len(text) and _continues_name(text[end]):
        end += 1
    return end


def _continues_name(character: str) -> bool:
    is_identifier = f"_{character}".isidentifier() and character.isprintable()
    return (is_identifier and character != "·") or character in "₀₁₂₃₄₅₆₇₈₉"
