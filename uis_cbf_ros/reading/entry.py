"""A value of the problem file that knows where it stands, so that it can report a mistake."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reading.messages import mistake, quote, shorten, suggest

DECIMAL_COMMA = "Write decimals with a point (0.5), not a comma."


@dataclass(frozen=True)
class Entry:
    """Text, a list or a mapping. Scalars stay text: YAML would read `no` as false, `010` as 8."""

    source: str
    line: int
    scalar: str | None = None
    sequence: tuple["Entry", ...] | None = None
    pairs: tuple[tuple["Entry", "Entry"], ...] | None = None
    path: str = ""
    tag: str = ""

    @property
    def is_blank(self) -> bool:
        return self.scalar in ("", "~", "null", "Null", "NULL")

    @property
    def section(self) -> str:
        return self.path.partition(".")[0]

    def error(self, message: str) -> InputError:
        return mistake(self.source, self.line, f"{self.path}: {message}" if self.path else message)

    def text(self, expected: str) -> str:
        if not self.scalar:
            raise self._unexpected(expected)
        return self.scalar

    def items(self, expected: str) -> list["Entry"]:
        """The items of a list; lone text counts as a list of one."""
        if self.pairs:
            raise self._unexpected(expected)
        if self.scalar is not None and not self.is_blank:
            return [self]
        return [replace(item, path=self.path) for item in self.sequence or ()]

    def mapping(self, spell: Callable[["Entry"], str]) -> dict[str, "Entry"]:
        """The values of a mapping; `spell` checks each key and gives its standard spelling."""
        if self.pairs is None and not self.is_blank and self.sequence != ():
            raise self._unexpected("lines of 'name: value', with a space after the colon")
        values: dict[str, Entry] = {}
        lines: dict[str, int] = {}
        for key, value in self.pairs or ():
            key = replace(key, path=self.path)
            if key.text("a name before the colon")[0].isdigit() and value.is_blank:
                raise key.error(f"{quote(key.scalar or '')} stands alone. {DECIMAL_COMMA}")
            name = spell(key)
            if name in values:
                again = f"{quote(name)} is given twice, first on line {lines[name]}"
                raise key.error(f"{again}. Keep one of them.")
            path = f"{self.path}.{shorten(name)}" if self.path else name
            values[name], lines[name] = replace(value, path=path), key.line
        return values

    def fields(self, keys: Collection[str]) -> dict[str, "Entry"]:
        """The values, other than blank ones, of a mapping with fixed keys."""
        values = self.mapping(lambda key: key.choice(keys, "key"))
        return {key: value for key, value in values.items() if not value.is_blank}

    def choice(self, choices: Collection[str], kind: str) -> str:
        """The choice that this text spells, in any letter case."""
        word = self.text(f"a {kind}")
        standard = re.sub(r"[ -]", "_", word.casefold())
        if standard not in choices:
            remedy = "Put a space after the colon." if ":" in word else suggest(word, choices)
            raise self.error(f"unknown {kind} {quote(word)}. {remedy}")
        return standard

    def flag(self) -> bool:
        word = self.text("true or false").casefold()
        if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            raise self._unexpected("true or false")
        return word in ("true", "yes", "on", "1")

    def check_count(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            raise self.error(f"{count} {what} are over the limit of {limit}. Use fewer.")

    def _unexpected(self, expected: str) -> InputError:
        if self.scalar is not None:
            found = quote(self.scalar) if self.scalar else "nothing"
        else:
            found = "a list" if self.pairs is None else "a mapping"
        return self.error(f"found {found}. Write {expected}.")
