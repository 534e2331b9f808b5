"""Which traces go to which output: all to one, or with {} in -o, each input's to its own."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import log
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.segy.head import FileHeaders
from demultiple_cli.traces import Array

EACH = "{}"
COMPRESSED = (".gz", ".bz2", ".xz")


class Share(NamedTuple):
    """What one output gets."""

    path: Path | None
    like: SegyFile
    headers: FileHeaders | None  # those of its own input, where `like` joins several
    traces: Array | None  # of `like`, if not all
    rows: Array | None  # of the result, if not all


def for_input(output: Path | None, source: Path | None) -> Path | None:
    """The output's name, with {} replaced by the input's, less its folder and its ending."""
    if EACH not in str(output):
        return output
    if source is None:
        raise ParameterError(f"-o {output} takes each input's name, and standard input has none; name the files")
    return Path(str(output).replace(EACH, (source.with_suffix("") if source.suffix in COMPRESSED else source).stem))


def output_paths(output: Path | None, files: Sequence[SegyFile]) -> list[Path | None]:
    """`files` are written apart, as the components of seabed data are; each may join several inputs."""
    if EACH not in str(output):
        if len(files) > 1:
            raise ParameterError("several inputs give several outputs; name them as in -o '{}_clean.sgy'")
        return [output]
    sources = [one.path for file in files for one in file.inputs]
    paths = [for_input(output, source) for source in sources]
    if len({path.resolve() for path in paths if path} - {source.resolve() for source in sources if source}) < len(
        paths
    ):
        raise ParameterError(f"-o {output} would give an output the name of another or of an input; rename them")
    return paths


def shares(output: Path | None, files: Sequence[SegyFile], wanted: Array | None, selecting: bool) -> list[Share]:
    """The result has a row for each of the `wanted` traces of the files taken together."""
    paths = output_paths(output, files)
    if EACH not in str(output):
        return [Share(output, files[0], None, wanted, None)]
    found, start = [], 0
    wanted = np.arange(sum(file.shape[0] for file in files)) if wanted is None else wanted
    for file in files:
        first = start
        for one in file.inputs:
            end, path = start + one.traces // (1 + file.structure.paired), paths.pop(0)
            if len(rows := np.arange(*wanted.searchsorted([start, end]))):
                whole = len(rows) == len(wanted)
                found.append(Share(path, file, one.headers, wanted[rows] - first, None if whole else rows))
            elif selecting:
                log.info("no trace of %s is selected, so %s is not written", one.path, path)
            start = end
    return found
