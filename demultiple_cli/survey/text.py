"""Text that people typed or exported, in whatever encoding and with whatever line ends."""

import codecs
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from demultiple_cli.blocks.machine import MEMORY
from demultiple_cli.blocks.sizes import format_size
from demultiple_cli.errors import DemultipleError
from demultiple_cli.messages import flag

PIECE = 1 << 20  # bytes or characters at a time; a text of this size is allowed in any memory
LARGEST = 256 << 20  # bytes: far more than any table, so probably seismic data
GROWTH = 8  # times its size: the memory that a text takes with the numbers read from it
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_piped: dict[str, bytes] = {}


class Line(NamedTuple):
    number: int
    text: str


def read_bytes(path: Path | str, what: str, largest: int = LARGEST) -> bytes:
    """The contents of a text table or config; `what` says in messages what it should hold."""
    limit, raw = min(largest, max(PIECE, MEMORY.get() // GROWTH)), b""
    try:
        if not os.path.isfile(path):
            size = len(raw := _read_once(str(path), limit))
        elif (size := os.path.getsize(path)) <= limit:
            raw = Path(path).read_bytes()
    except OSError as error:
        raise DemultipleError(f"cannot read {path} ({what}): {error.strerror}; check its name") from None
    if size > largest:
        raise DemultipleError(
            f"{path} ({what}) is over the limit of {format_size(largest)}; check that it is the right file"
        )
    require_memory(f"{path} ({what})", GROWTH * size)
    return raw


def require_memory(label: str, needed: int) -> None:
    if needed > max(GROWTH * PIECE, MEMORY.get()):
        raise DemultipleError(
            f"{label} needs at least {format_size(needed)} to be read, and {format_size(MEMORY.get())} is free; "
            f"raise {flag('memory')}, or take a part at a time"
        )


def _read_once(path: str, limit: int) -> bytes:
    """A pipe, as from <(...), gives its contents only once. No more is taken than shows it to be too long."""
    if path not in _piped:
        with open(path, "rb") as file:
            _piped[path] = file.read(limit + 1)
    return _piped[path]


def lines_of(text: str) -> Iterator[Line]:
    """The numbered lines, split a piece at a time because a list of them all takes many times the memory."""
    start, number = 0, 1
    while start <= len(text):
        end = found if (found := text.find("\n", start + PIECE // 16)) >= 0 else len(text)
        lines = text[start:end].split("\n")
        yield from map(Line._make, enumerate(lines, number))
        start, number = end + 1, number + len(lines)


def read_text(path: Path | str, what: str, largest: int = LARGEST) -> str:
    """The file's text with newlines as line ends."""
    raw = read_bytes(path, what, largest)
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:  # a legacy code page: digits and keys read the same in all of them
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    del raw
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise DemultipleError(f"{path} ({what}) is not a text file; save it as plain text or CSV")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    """By the byte-order mark. Without one, UTF-16 shows as a zero in every other byte."""
    if marked := next((name for mark, name in MARKS.items() if raw.startswith(mark)), None):
        return marked
    even, odd = raw[:400:2], raw[1:400:2]
    if 2 * max(even.count(0), odd.count(0)) > len(even):
        return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    start = raw[:400]  # of a tape: EBCDIC has 0x40 for a space, and its digits and letters lie above ASCII
    return "cp037" if b" " not in start and 4 * start.count(0x40) > len(start) and not start.isascii() else "utf-8"
