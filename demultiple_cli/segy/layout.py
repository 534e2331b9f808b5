"""The Layout stanza of SEG-Y 2.1: XML in the extended text headers that says where the trace header fields are."""

import logging
import re

from demultiple_cli.doubts import DOUBT
from demultiple_cli.segy.extension import PLACES
from demultiple_cli.segy.fields import HEADER, INTERVAL, SAMPLE_COUNT, TYPES, Field, standard_field
from demultiple_cli.segy.text import stanzas

log = logging.getLogger(__name__)

# The standard's names for the fields that are used here
NAMES = {
    "linetrc": "sequence", "ffid": "record", "chan": "channel", "espnum": "source_point", "cdp": "cdp",
    "trctype": "kind", "offset": "offset", "relev": "receiver_elevation", "selev": "source_elevation",
    "sdepth": "source_depth", "rdatum": "receiver_datum", "sdatum": "source_datum", "wdepthso": "source_water",
    "wdepthrc": "receiver_water", "ed_scal": "depth_scalar", "co_scal": "coordinate_scalar", "sht_x": "source_x",
    "sht_y": "source_y", "rec_x": "receiver_x", "rec_y": "receiver_y", "coorunit": "coordinate_units",
    "shuphole": "source_uphole", "rcuphole": "receiver_uphole", "shstat": "source_static", "rcstat": "receiver_static",
    "stapply": "total_static", "lagtimea": "lag_a", "lagtimeb": "lag_b", "delay": "delay", "mutestrt": "mute_start",
    "muteend": "mute_end", "trweight": "weight", "cdp_x": "cdp_x", "cdp_y": "cdp_y", "sp": "shotpoint",
    "sp_scal": "shotpoint_scalar", "tm_scal": "time_scalar", "cable_num": "cable",
}  # fmt: skip
FIXED = {"nsamps": SAMPLE_COUNT.byte, "dt": INTERVAL.byte}  # these are read only from their standard places
SCALED_TYPES = {"coor4": "i4", "elev4": "i4", "spnum4": "i4", "time2": "i2"}
PLAIN_TYPES = {f"{sign}int{size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (2, 4, 8)}
PLAIN_TYPES |= {"ieee32": "f4", "ieee64": "f8", "ibmfp": TYPES["ibm"]}
PLAIN_TYPES |= {"linetrc": "i4", "reeltrc": "i4", "linetrc8": "i8", "reeltrc8": "i8"}
_TAG = re.compile(r"<(/?extension|entry)\b([^<>]*)>")
_ATTRIBUTE = re.compile(r"\b(name|byte|type)\s*=?\s*[\"']([^\"']*)")


def laid_out(blocks: list[bytes], usual: dict[str, Field], name: str) -> dict[str, Field]:
    """The fields that the extended text headers put elsewhere than `usual`. What cannot be obeyed is warned of."""
    moved: dict[str, Field] = {}
    for title, text in stanzas(blocks, ("seg:layout", "seg:traceheadermapping")):
        fields, unread = _entries(text.lower(), usual) if title == "seg:layout" else ({}, [])
        if unread or "<entry" not in text.lower():
            log.warning(
                "%s: its header layout stanza is not obeyed%s; say where any moved fields are with --header NAME=BYTE",
                *(name, f" for {', '.join(unread[:8])}" if unread else ""),
                extra=DOUBT,
            )
        for key, field in usual.items():  # a field whose bytes were given to another is absent
            if key not in fields and field.byte and any(field.overlaps(other) for other in fields.values()):
                moved[key] = field._replace(byte=0)
        moved |= {key: field for key, field in fields.items() if field != usual.get(key, _plain(field.byte))}
    if used := [f"{key} in {field}" for key, field in moved.items() if key in usual and field.byte]:
        log.info("%s: its layout stanza puts %s", name, ", ".join(used))
    return moved


def _plain(byte: int) -> Field:
    return Field(byte, standard_field(byte).type)


def _entries(text: str, usual: dict[str, Field]) -> tuple[dict[str, Field], list[str]]:
    """(the entries of the standard header, the names of the needed entries that cannot be read).

    Entries that nothing here uses are kept under their own names, because a byte swap needs their widths.
    """
    fields, unread, extension = {}, [], None
    for tag, inside in _TAG.findall(re.sub(r"<!--.*?(?:-->|\Z)", "", text, flags=re.DOTALL)):
        said = dict(_ATTRIBUTE.findall(inside))
        label, byte = said.get("name", ""), int(said["byte"]) if re.fullmatch(r"\d{1,3}", said.get("byte", "")) else 0
        if tag != "entry":
            extension = label if tag == "extension" and not inside.endswith("/") else None
        elif extension in (None, "seg00000"):
            key = NAMES.get(label, f"layout {label}")
            field = _field(usual.get(key, Field(0, "")), byte, said.get("type", ""))
            if field and byte == FIXED.get(label, byte) and not (key == "weight" and field.floating):
                fields[key] = field
            elif label in NAMES or label in FIXED:
                unread.append(label)
        elif label in NAMES and (extension != "seg00001" or PLACES.get(NAMES[label], byte) != byte):
            unread.append(label)
    return fields, unread


def _field(usual: Field, byte: int, kind: str) -> Field | None:
    """Coordinates and depths take their scalar only if their type says so."""
    scale = "length" if usual.scale in ("coordinate", "depth") and kind not in SCALED_TYPES else usual.scale
    field = Field(byte, (SCALED_TYPES | PLAIN_TYPES).get(kind, ""), scale)
    return field if field.type and byte and field.span.stop <= HEADER else None
