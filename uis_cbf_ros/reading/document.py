"""YAML text to entries, within the limits. It is built from events, so no tag is ever obeyed."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import yaml

from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.reading import advice
from uis_cbf_ros.reading.entry import Entry
from uis_cbf_ros.reading.messages import mistake, quote, shorten

_HARMLESS_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "null", "seq", "map")
}
_SYNTAX_REMEDY = (
    "Check the indentation, the brackets and the space after each colon,"
    " and put quotes around a value that starts with a symbol."
)


def read_document(text: str, source: str, tags: Collection[str] = ()) -> Entry:
    """A scalar may carry one of `tags`, which is passed on as text."""
    try:
        return _Composer(text, source, tags).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        cause = f"the character U+{error.character:04X} is not text"
        raise mistake(source, line, f"{cause}. Remove it, or save the file as UTF-8.") from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> Exception:
    # An open bracket or quote is noticed lines later; the context tells where it began.
    unclosed = re.search("flow (seq|map)|quoted|simple key", error.context or "")
    mark = error.context_mark if unclosed else error.problem_mark
    lines = text.rstrip("\n").split("\n")
    line = min(mark.line if mark else 0, len(lines) - 1)
    remedy = "Write abs(x) for |x|." if "|" in lines[line] else _SYNTAX_REMEDY
    keys = re.findall(r"^\w+", "\n".join(lines[: line + 1]), re.MULTILINE) or [""]
    code = lines[line][: advice.LONGEST_TEXT].partition(" #")[0]
    if habit := advice.habit(code, keys[-1].casefold(), breaking=True):
        remedy = f"It has {habit[0]}. {habit[1]}"
    cause = f"{quote(lines[line].strip())} is not valid YAML ({shorten(str(error.problem), 100)})"
    return mistake(source, line + 1, f"{cause}. {remedy}")


class _Composer:
    def __init__(self, text: str, source: str, tags: Collection[str]) -> None:
        self._text, self._source, self._tags = text, source, tags
        self._events: Iterator[Any] = yaml.parse(text, Loader=yaml.BaseLoader)
        self._anchors: dict[str, tuple[Entry, int, int]] = {}
        self._here = Entry(source, 1)
        self._items = self._characters = self._aliases = 0

    def document(self) -> Entry:
        roots = []
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and not (root := self._entry(event, 0)).is_blank:
                roots.append(root)
        if len(roots) > 1:
            raise roots[1].error("a second YAML document starts here. Keep only one.")
        return roots[0] if roots else Entry(self._source, 1, scalar="")

    def _next(self) -> Any:
        try:
            event = next(self._events)
        except (ValueError, OverflowError):  # PyYAML lets these out for "\UFFFFFFFF" and the like
            raise self._here.error("an escape or a directive is not valid. Remove it.") from None
        self._here = Entry(self._source, event.start_mark.line + 1)
        return event

    def _entry(self, event: Any, depth: int) -> Entry:
        here, items, characters = self._here, self._items, self._characters
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor))
        is_known = event.tag in self._tags and isinstance(event, yaml.ScalarEvent)
        if event.tag not in _HARMLESS_TAGS and not is_known:
            cause = f"the YAML tag {quote(event.tag)} is not supported"
            raise here.error(f"{cause}. Write out what it stands for, such as 30*pi/180.")
        here.check_count(depth, size_limits.YAML_DEPTH, "levels of nesting")
        self._count(1, len(getattr(event, "value", "")))
        if isinstance(event, yaml.ScalarEvent):
            self._check_not_folded(event)
            entry = replace(here, scalar=_composed(event.value.strip()), tag=event.tag or "")
        else:
            entry = self._collection(event, depth)
        if event.anchor:
            self._anchors[event.anchor] = entry, self._items - items, self._characters - characters
        return entry

    def _check_not_folded(self, scalar: Any) -> None:
        """YAML folds `- x <= 1` and a deeper `- y <= 2` into `x <= 1 - y <= 2`, a valid chain."""
        lines = self._text[scalar.start_mark.index : scalar.end_mark.index].split("\n")
        if scalar.style in ("|", ">"):
            del lines[0]
        if sum(not set("<>≤≥").isdisjoint(line) for line in lines) > 1:
            raise self._here.error(
                "inequalities on several lines run together. Start each with '- ' at the same"
                " indentation, or part them with commas in brackets; keep a chain on one line."
            )

    def _collection(self, start: Any, depth: int) -> Entry:
        here, children = self._here, []
        while not isinstance(event := self._next(), yaml.CollectionEndEvent):
            children.append(self._entry(event, depth + 1))
        if isinstance(start, yaml.SequenceStartEvent):
            return replace(here, sequence=_rejoin_items(children, bool(start.flow_style)))
        pairs = list(zip(children[::2], children[1::2], strict=True))
        return replace(here, pairs=_rejoin_pairs(pairs, bool(start.flow_style)))

    def _alias(self, anchor: str) -> Entry:
        self._aliases += 1
        self._here.check_count(self._aliases, size_limits.YAML_ALIASES, "aliases")
        if anchor not in self._anchors:
            cause = f"the alias {quote('*' + anchor)} has no finished anchor before it"
            raise self._here.error(f"{cause}. Write the value out.")
        entry, items, characters = self._anchors[anchor]
        self._count(items, characters)
        return replace(entry, line=self._here.line)

    def _count(self, items: int, characters: int) -> None:
        self._items += items
        self._characters += characters
        self._here.check_count(
            self._items, size_limits.YAML_ITEMS, "values, with aliases written out,"
        )
        what = "characters, with aliases written out,"
        self._here.check_count(self._characters, size_limits.FILE_BYTES, what)


def _composed(text: str) -> str:
    """One spelling for accented letters. Longer text is refused later, and is slow to normalise."""
    return (
        unicodedata.normalize("NFC", text) if len(text) <= size_limits.EXPRESSION_LENGTH else text
    )


def _rejoin_items(items: list[Entry], in_brackets: bool) -> tuple[Entry, ...]:
    """Undo YAML's split of `[min(a, b) <= 1]` at the comma."""
    joined: list[Entry] = []
    for item in items:
        if in_brackets and joined and (whole := _join(joined[-1], item)):
            joined[-1] = whole
        else:
            joined.append(item)
    return tuple(joined)


def _rejoin_pairs(
    pairs: list[tuple[Entry, Entry]], in_braces: bool
) -> tuple[tuple[Entry, Entry], ...]:
    """Undo YAML's split of `{c: min(a, b)}`, whose tail becomes a key without a value."""
    joined: list[tuple[Entry, Entry]] = []
    for key, value in pairs:
        if in_braces and joined and value.is_blank and (whole := _join(joined[-1][1], key)):
            joined[-1] = joined[-1][0], whole
        else:
            joined.append((key, value))
    return tuple(joined)


def _join(head: Entry, tail: Entry) -> Entry | None:
    text = head.scalar
    if not text or not tail.scalar or len(text) > size_limits.EXPRESSION_LENGTH:
        return None
    is_open = text.count("(") > text.count(")")
    return replace(head, scalar=f"{text},{tail.scalar}") if is_open else None
