"""What `qc` and `auto --qc` share: the review of a run on a file, and its report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from demultiple_cli.commands.job import Job
from demultiple_cli.qc.parts import suffix_of
from demultiple_cli.qc.review import Review, review
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.segy.text import readable
from demultiple_cli.traces import Array, Rows, Traces


def review_run(
    job: Job, before: SegyFile, wanted: Array | None, after: Traces, given: Mapping[str, Any], **more: Any
) -> Review:
    """Measure and judge what a run made of the `wanted` traces of a file. `more` are arguments of `review`."""
    rows: Any = slice(None) if wanted is None else wanted
    name = before.name if wanted is None else f"the selection from {before.name}"  # messages count its traces
    return review(
        before if wanted is None else Rows(before, wanted),
        after,
        replace(before.survey.take(rows), name=name),
        given=given,
        treated="water_depth" in before.notes(),
        kinds=before.field("kind")[rows],
        records=before.field("record")[rows],
        runner=job.runner,
        **more,
    )


def write_report(
    job: Job,
    found: Review,
    path: Path,
    before: SegyFile,
    after: SegyFile | None = None,
    shots: Sequence[int] = (),
    show: Sequence[str] = (),
) -> None:
    """Draw the review. `after` is None if the result is not a file yet; then no text header is shown."""
    title, headers = f"{_name(before)}, before and after", []
    if after:
        title = f"{_name(before)} before, {_name(after)} after"
        headers = [(side, readable(file.text_headers()[0])) for side, file in (("BEFORE", before), ("AFTER", after))]
    with job.side_file(path) as temporary:
        found.draw(temporary, suffix_of(path), shots, show, title, headers)


def _name(file: SegyFile) -> str:
    """Without its folder, and without bytes that are no characters."""
    return Path(file.name).name.encode(errors="replace").decode()
