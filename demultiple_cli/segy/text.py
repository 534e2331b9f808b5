"""Text headers: reading them, and adding the record of the processing."""

import re
import string
import textwrap
from collections.abc import Iterator
from itertools import pairwise

BLOCK, CARD = 3200, 80
STANZA = "((demultiple: Processing History ver 1.0))"
_PRINTABLE = [(string.printable + "\x1a").encode(encoding) for encoding in ("ascii", "cp037")]
_BLANK_CARD = re.compile(r"(C ?\d{0,2})?[ \0\r\n]*", re.IGNORECASE)


def encoding_of(block: bytes) -> str:
    """EBCDIC, as the standard asks, unless more of the block reads as ASCII."""

    def letters(encoding: str) -> int:
        return len(re.findall(r"[A-Za-z0-9 ]", block.decode(encoding)))

    return max(("cp037", "latin-1"), key=letters)


def is_text(block: bytes) -> bool:
    """Whether the block is blank, or nearly all printable in ASCII or in EBCDIC."""
    filled = block.replace(b"\0", b"")
    return any(len(filled.translate(None, printable)) <= len(filled) // 50 for printable in _PRINTABLE)


def cards_of(block: bytes) -> list[str]:
    """The block as lines of 80 characters."""
    text = block.decode(encoding_of(block))
    return [text[first : first + CARD] for first in range(0, len(text), CARD)]


def readable(block: bytes) -> str:
    """The block as lines that are safe to print."""
    return "\n".join("".join(c if c.isprintable() else " " for c in card).rstrip() for card in cards_of(block))


def ends_text(block: bytes) -> bool:
    """Whether this is the stanza that closes the extended text headers."""
    return any(block[:CARD].decode(e).replace(" ", "").lower().startswith("((seg:endtext))") for e in ("cp037", "l1"))


def starts_stanza(block: bytes) -> bool:
    return block.startswith((b"((", "((".encode("cp037")))


def stanzas(blocks: list[bytes], titles: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """(title, text) of the stanzas whose names start with these titles, which are in lower case without spaces."""
    starts = [index for index, block in enumerate(blocks) if starts_stanza(block)]
    for first, end in pairwise([*starts, len(blocks)]):
        encoding = "latin-1" if blocks[first].startswith(b"((") else "cp037"
        name = blocks[first][2:CARD].decode(encoding).replace(" ", "").lower()
        for title in filter(name.startswith, titles):
            yield title, b"".join(blocks[first:end]).decode(encoding)


def blank_header() -> bytes:
    labels = {39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}
    return "".join(f"C{number:2d} {labels.get(number, '')}".ljust(CARD) for number in range(1, 41)).encode("cp037")


def with_record(blocks: list[bytes], record: str) -> list[bytes] | None:
    """The main and extended text headers with a record added, and nothing overwritten.

    The record goes on blank cards of the main header, since not all programs read extended ones. When those
    run out it goes into an extended header if the file has some already; otherwise the result is None.
    """
    lines = textwrap.wrap(record.encode("ascii", "replace").decode(), CARD - 4, subsequent_indent="  ")[:39]
    own = [index for index, block in enumerate(blocks) if index and cards_of(block)[0].startswith(STANZA)]
    index = own[-1] if own else 0
    if filled := _fill(blocks[index], lines, numbered=index == 0):
        return [*blocks[:index], filled, *blocks[index + 1 :]]
    if len(blocks) == 1:
        return None
    added = "".join(line.ljust(CARD) for line in [STANZA, *lines]).ljust(BLOCK).encode(encoding_of(blocks[0]))
    index = len(blocks) - ends_text(blocks[-1])
    return [*blocks[:index], added, *blocks[index:]]


def _fill(block: bytes, lines: list[str], numbered: bool) -> bytes | None:
    """The block with the lines on its first run of blank cards after any earlier record, if there is such a run."""
    cards = cards_of(block)
    blank = [bool(_BLANK_CARD.fullmatch(card)) for card in cards]
    earlier = max((index for index, card in enumerate(cards) if card[4:].startswith("demultiple ")), default=0)
    for first in range(earlier, len(cards) - len(lines) + 1):
        if all(blank[first : first + len(lines)]):
            for index, line in enumerate(lines, first):
                cards[index] = (f"C{index + 1:2d} {line}" if numbered else line).ljust(CARD)
            return "".join(cards).encode(encoding_of(block))
    return None
