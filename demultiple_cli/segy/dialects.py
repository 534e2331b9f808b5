"""Trace header bytes whose meaning depends on the kind of file.

Bytes 181-240 are free for any use in revision 0, defined up to 232 from revision 1 on, and hold Seismic Unix's own
fields there. Seismic Unix has no time scalar, and its samples have had their trace weights applied on import.
"""

from collections.abc import Mapping

import numpy as np

from demultiple_cli.segy.fields import FIELDS, HEADER, Field
from demultiple_cli.segy.structure import FileStructure
from demultiple_cli.traces import Array

DISPUTED = slice(180, 232)


def fields_of(structure: FileStructure, overrides: Mapping[str, Field]) -> dict[str, Field]:
    """Where each named field is. One that this kind of file does not define reads as zero."""
    absent = [name for name, field in FIELDS.items() if field.byte > DISPUTED.start and not structure.revision]
    absent += ["weight"] * structure.su
    given = {name: field for name, field in overrides.items() if name in FIELDS}
    return FIELDS | {name: FIELDS[name]._replace(byte=0) for name in absent} | given


def disputed_bytes(overrides: Mapping[str, Field], weight: bool) -> Array:
    """A mask of the bytes to clear between kinds of file. Those that --header gives a meaning keep it."""
    mask = np.zeros(HEADER, bool)
    mask[DISPUTED] = True
    mask[FIELDS["weight"].span] = weight
    for field in overrides.values():
        if field.byte:
            mask[field.span] = False
    return mask
