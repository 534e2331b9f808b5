"""A survey whose header tables do not fit in memory, as several runs: a few files, and those within their reach."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from demultiple_cli.blocks.sizes import format_size
from demultiple_cli.commands.job import Job
from demultiple_cli.commands.outputs import EACH, output_paths
from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag, log
from demultiple_cli.segy.fields import HEADER
from demultiple_cli.segy.file import TABLE_BYTES, SegyFile
from demultiple_cli.survey.bandwidth import Bandwidth
from demultiple_cli.survey.survey import GOLDEN_STEP
from demultiple_cli.traces import Array

SAMPLED_PAIRS = 500  # of neighbouring traces in each file: on a long sail line, several to a margin
RUN_BYTES = 3 * TABLE_BYTES  # of the memory for each trace of a turn: its tables, those of the steps, and the blocks
# These are of one run, and each turn is a run.
OF_ONE_RUN = (
    *("select", "write_estimates", "write_config", "write_signature", "write_water_bottom"),
    *("qc", "contributions", "predictor"),
)


class Turn(NamedTuple):
    number: int
    paths: tuple[Path, ...]  # that are read
    own: tuple[Path, ...]  # those of them that get an output
    words: str


def planned_turns(job: Job, values: Mapping[str, Any]) -> list[Turn]:
    """Empty if one run can take all inputs. Under --dry-run, all are printed and the largest is given."""
    paths, memory = values["paths"], job.flags.memory
    if len(paths) < 2 or EACH not in str(job.output) or not all(path.is_file() for path in paths):
        return []
    if sum(path.stat().st_size for path in paths) // HEADER * TABLE_BYTES <= memory:
        return []
    logging.disable(logging.WARNING)  # each turn says what is wrong with its own files
    try:
        sample = job.sample(paths, _pairs)
        sizes = np.array([one.held for one in sample.inputs])
        if sizes.sum() * TABLE_BYTES <= memory:
            return []
        sample.require_plain()
        overlaps = _overlaps(sample, values)
    finally:
        logging.disable(logging.NOTSET)
    output_paths(job.output, [sample])
    need = f"the header tables of {sizes.sum()} traces need {format_size(sizes.sum() * TABLE_BYTES)}"
    for name in (name for name in OF_ONE_RUN if (vars(job.flags) | dict(values)).get(name)):
        raise ParameterError(f"{flag(name)} needs one run, but {need}; name fewer files, or raise --memory")
    groups = grouped(overlaps, sizes, memory // RUN_BYTES)
    log.info("%s, so the files are taken in %d turns", need, len(groups))
    _warn_if_cut_short(overlaps, sizes, groups)
    turns = [_turn(number, len(groups), paths, sizes, *group) for number, group in enumerate(groups, 1)]
    if not job.dry_run:
        return turns
    click.echo("\n".join([*(turn.words for turn in turns), "the plan of the largest turn:"]))
    return [turns[np.argmax([sizes[read].sum() for _, read in groups])]]


def grouped(overlaps: Array, sizes: Array, room: int) -> list[tuple[list[int], Array]]:
    """Each turn's own files, and whether it reads each file. It has at most `room` traces, unless one file has more.

    overlaps[i, j] is how much of file j lies within the reach of file i. Where not all such files fit, those with
    least are left out. A turn then takes on the files that make it grow least.
    """
    needs = np.eye(len(sizes), dtype=bool)
    for number, overlap in enumerate(overlaps):
        others = np.flatnonzero((overlap > 0) & ~needs[number])
        others = others[np.argsort(-overlap[others], kind="stable")]
        needs[number, others[np.cumsum(sizes[others]) <= room - sizes[number]]] = True
    waiting, groups = list(range(len(sizes))), []
    while waiting:
        own = [waiting.pop(0)]
        read = needs[own[0]]
        while waiting and (grown := (needs[waiting] | read) @ sizes).min() <= room:
            own.append(waiting.pop(grown.argmin()))
            read = read | needs[own[-1]]
        groups.append((sorted(own), read))
    return groups


def _pairs(count: int) -> Array:
    first = (np.arange(SAMPLED_PAIRS) * GOLDEN_STEP % 1 * count).astype(int)
    return np.unique(np.r_[first, first + 1].clip(max=count - 1))


def _overlaps(sample: SegyFile, values: Mapping[str, Any]) -> Array:
    """(files, files): of the second's ground, the part within the margin of the first's, counting twice on it."""
    from demultiple_cli.methods.selection import around, cells_under, margin

    survey, depth = sample.survey, values.get("water_depth")
    depth = depth if isinstance(depth, float) else None
    width = margin(survey, Bandwidth.of(sample, survey), depth, values.get("aperture"))
    files = np.split(np.arange(len(survey)), np.cumsum([one.traces for one in sample.inputs])[:-1])
    grounds = [cells_under(survey.take(own[survey.live[own]]), width) for own in files]
    every, file = np.concatenate(grounds), np.repeat(np.arange(len(files)), list(map(len, grounds)))
    counts = [np.isin(every, around(own)).astype(int) + np.isin(every, own) for own in grounds]
    return np.array([np.bincount(file, own, len(files)) for own in counts]) / np.maximum(list(map(len, grounds)), 1)


def _warn_if_cut_short(overlaps: Array, sizes: Array, groups: list[tuple[list[int], Array]]) -> None:
    if any((overlaps[own] > 0)[:, ~read].any() for own, read in groups):
        text = "not all the files within a line's reach fit, so the farthest do not predict; %s of --memory holds all"
        log.warning(text, format_size(int(((overlaps > 0) @ sizes).max()) * RUN_BYTES))


def _turn(number: int, count: int, paths: Sequence[Path], sizes: Array, own: list[int], read: Array) -> Turn:
    names = ", ".join(str(paths[one]) for one in own)
    words = f"turn {number} of {count}: {names}, with {read.sum() - len(own)} more in reach; {sizes[read].sum()} traces"
    return Turn(
        number, tuple(paths[one] for one in np.flatnonzero(read).tolist()), tuple(paths[one] for one in own), words
    )
