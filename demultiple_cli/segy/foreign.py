"""What a file's first bytes give away: tape labels, and formats that are not read."""

import re

from demultiple_cli.blocks.files import OpenFile
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.structure import HEAD

LABEL = 128  # bytes in the storage unit label that starts a tape
SEG_D_FORMATS = {"0015", "0022", "0024", "0042", "0044", "0048", "0058", "0200", "9036", "9038", "9058", "9080"}
SEG_D_FORMATS |= {"8015", "8022", "8024", "8036", "8038", "8042", "8044", "8048", "8058", "8080"}  # bytes 3-4, in BCD
SEG_2_MARKS = (b"\x55\x3a", b"\x3a\x55")
ARCHIVES = (b"PK\x03\x04", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"\x1f\x9d", b"\x1f\x8b")


def label_size(file: OpenFile, position: int) -> int:
    """The bytes to skip if a SEG-Y tape label is here."""
    return LABEL if _is_label(file.peek(position, LABEL), "SY") else 0


def _is_label(raw: bytes, standard: str) -> bool:
    """A label has a sequence number of four characters, then the standard and its revision, as in SY1.0."""
    return any(re.match(rf"[ \d]{{4}}{standard}\d\.\d", raw[:9].decode(code)) for code in ("latin-1", "cp037"))


def known_foreign(name: str, head: bytes) -> DemultipleError | None:
    """The refusal of a format that can be named."""
    field_remedy = "export it as SEG-Y with the recording system's software, or a reformatter"
    if head.startswith(ARCHIVES) or head[257:262] == b"ustar":
        return DemultipleError(f"{name} is a compressed file or an archive, not SEG-Y; unpack it first")
    if _is_label(head, "SD") or _is_seg_d_header(head):
        return DemultipleError(f"{name} is SEG-D, not SEG-Y; {field_remedy}")
    if head.startswith(SEG_2_MARKS) and head[2:4] in (b"\1\0", b"\0\1"):
        return DemultipleError(f"{name} is SEG-2, not SEG-Y; {field_remedy}")
    return None


def _is_seg_d_header(head: bytes) -> bool:
    """A general header starts with the file number and the format code, in binary-coded decimal."""
    number = head[:2].hex()
    return (number.isdecimal() or number == "ffff") and head[2:4].hex() in SEG_D_FORMATS


def foreign(name: str, head: bytes) -> DemultipleError:
    if len(head) < HEAD:
        cause = f"its {len(head)} bytes are fewer than the {HEAD} of a file header, so it is truncated or foreign"
    else:
        cause = f"bytes 3225-3226 hold {int.from_bytes(head[3224:3226])}, which is no sample format that can be read"
    unknown = DemultipleError(f"{name} is not SEG-Y or Seismic Unix: {cause}; check the file and how it was made")
    return known_foreign(name, head) or unknown
