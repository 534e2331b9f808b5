"""Text that people typed or exported, in whatever encoding and with whatever line ends."""

import codecs
import os
from functools import cache
from pathlib import Path

from demultiple_cli.errors import DemultipleError

LARGEST = 256 << 20  # bytes: far more than any table, so probably seismic data
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path | str, what: str) -> bytes:
    """The contents of a text table or config; `what` says in messages what it should hold."""
    try:
        raw = _read(path) if os.path.isfile(path) else _read_once(str(path))
    except OSError as error:
        raise DemultipleError(f"cannot read {path} ({what}): {error.strerror}; check its name") from None
    if len(raw) > LARGEST:
        raise DemultipleError(
            f"{path} ({what}) is over the limit of {LARGEST >> 20} MiB; check that it is the right file"
        )
    return raw


def _read(path: Path | str) -> bytes:
    with open(path, "rb") as file:
        pieces = iter(lambda: file.read(1 << 20), b"")
        return b"".join(piece for _, piece in zip(range((LARGEST >> 20) + 1), pieces, strict=False))


_read_once = cache(_read)  # a pipe, as from <(...), gives its contents only once


def read_text(path: Path | str, what: str) -> str:
    """The file's text with newlines as line ends."""
    raw = read_bytes(path, what)
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:  # a legacy code page: digits and keys read the same in all of them
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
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
    return "utf-8"
