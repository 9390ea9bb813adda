"""From a file as an editor saved it to plain text."""

import codecs
import re
from pathlib import Path

from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.reading.messages import mistake

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
_PLAIN_FORMS = {
    "-": "\u2010\u2011\u2012\u2013\u2014\u2212",
    "'": "\u2018\u2019",
    '"': "\u201c\u201d\u201e",
    # YAML would take the last three for line ends, and an editor would not.
    " ": "\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000\x85\u2028\u2029",
    "": "\ufeff\u200b\u200e\u200f\u2060\u00ad",
}
_TYPOGRAPHY = {ord(fancy): plain for plain, group in _PLAIN_FORMS.items() for fancy in group}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def read_text(path: Path, kind: str = "problem") -> str:
    try:
        with path.open("rb") as file:
            content = file.read(size_limits.FILE_BYTES + 1)
    except OSError as error:
        message = f"cannot be read ({error.strerror}). Give the path of a readable {kind} file."
        raise mistake(str(path), None, message) from None
    if content.startswith(b"PK\x03\x04"):
        message = f"is an archive, perhaps a certificate. Give the {kind}'s YAML file."
        raise mistake(str(path), None, message)
    check_size(len(content), str(path), kind)
    return _decode(content)


def check_size(size: int, source: str, kind: str = "problem") -> None:
    if size > size_limits.FILE_BYTES:
        limit = f"{size_limits.FILE_BYTES // 1024} KiB"
        raise mistake(source, None, f"is over the limit of {limit} for a {kind}. Shorten it.")


def plain_text(text: str) -> str:
    """The text without the line ends, tabs and typography that editors put in."""
    text = text.rstrip("\x1a").translate(_TYPOGRAPHY | _FULL_WIDTH)
    return "\n".join(map(_plain_line, re.split(r"\r{0,2}\n|\r", text)))


def _plain_line(line: str) -> str:
    if line.startswith("```"):  # copied from a manual along with the problem
        return ""
    body = line.lstrip(" \t")
    indentation = line[: len(line) - len(body)].replace("\t", "  ")
    return (indentation + body.replace("\t", " ")).rstrip(" ")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKED.items():
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-le" if content[0] else "utf-16-be", "replace")
    # Byte by byte, since a line pasted from Windows-1252 may stand in a UTF-8 file.
    return content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
