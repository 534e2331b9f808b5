"""What `qc` and `auto --qc` share: the report on a file's results, and their stacks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from demultiple_cli.commands.job import Job
from demultiple_cli.commands.outputs import EACH
from demultiple_cli.gathers.cmp import midpoints_of
from demultiple_cli.messages import log
from demultiple_cli.qc.contents import Contents
from demultiple_cli.qc.parts import suffix_of
from demultiple_cli.qc.stack import Stack, numbered_bins
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.segy.text import readable
from demultiple_cli.traces import Combined


def write_report(
    job: Job,
    contents: Contents,
    path: Path,
    before: SegyFile,
    results: Mapping[str, SegyFile] | None = None,
    shots: Sequence[int] = (),
    show: Sequence[str] = (),
) -> None:
    """There are no `results` if they are not files yet; then no text header is shown."""
    title, headers = f"{name_of(before)}, before and after", []
    if results:
        title = f"{name_of(before)} before, {', '.join(map(name_of, results.values()))} after"
        files = {"BEFORE": before, **(results if len(results) > 1 else {"AFTER": next(iter(results.values()))})}
        headers = [(side, readable(file.text_headers()[0])) for side, file in files.items()]
    with job.side_file(path) as temporary:
        contents.draw(temporary, suffix_of(path), shots, show, title, headers)


def stack_paths(pattern: Path, names: Sequence[str]) -> list[Path]:
    """Those of the data before, and of each result and what it removed."""
    pairs = [("after", "removed")] if len(names) == 1 else [(f"after_{name}", f"removed_{name}") for name in names]
    return [Path(str(pattern).replace(EACH, word)) for word in ("before", *sum(pairs, ()))]


def write_stacks(job: Job, contents: Contents, pattern: Path) -> None:
    """With no gain, and with each bin's CDP number and position."""
    stacker, survey = contents.stacker.raw(), contents.comparison.survey
    for note in contents.velocity_note():
        log.warning("%s", note)
    bins, numbers = numbered_bins(stacker.bins, survey, contents.baseline.numbered("cdp"))
    x, y = np.array([midpoints_of(survey, traces).mean(0) for traces in bins]).T
    fields = {f"{end}_{axis}": at for end in ("cdp", "source", "receiver") for axis, at in (("x", x), ("y", y))}
    fields |= {"cdp": numbers, "delay": contents.comparison.time_axis[0]}
    before, *results = stacker.view.sides
    sides = [[before], *([before, side] for after in results for side in (after, Combined(before, after, -1)))]
    for path, own in zip(stack_paths(pattern, stacker.view.names), sides, strict=True):
        job.write_new(
            Stack(replace(stacker, view=replace(stacker.view, sides=own)), bins), survey.interval, fields, path
        )


def name_of(file: SegyFile) -> str:
    """Without its folder, and without bytes that are no characters."""
    return Path(file.name).name.encode(errors="replace").decode()
