"""What `qc` and `auto --qc` share: the review of a run on a file, and its report."""

from collections.abc import Sequence
from pathlib import Path

from demultiple_cli.commands.job import Job
from demultiple_cli.commands.tables import Tables
from demultiple_cli.qc.parts import suffix_of
from demultiple_cli.qc.review import Review, review
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.segy.text import readable
from demultiple_cli.traces import Traces


def review_run(
    job: Job, tables: Tables, after: Traces, history: str, answer: Traces | None = None, planted: Traces | None = None
) -> Review:
    """Measure and judge what a run made of `tables.data`. `history` is the text of the result's headers."""
    before = tables.data
    return review(
        before,
        after,
        before.survey,
        answer=answer,
        planted=planted,
        velocity=tables.velocity,
        water_depth=tables.water_depth,
        water_velocity=tables.flags["water_velocity"],
        history=history,
        history_before=before.history(),
        kinds=before.field("kind"),
        records=before.field("record"),
        runner=job.runner,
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
