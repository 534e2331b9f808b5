"""Write the rows of pictures as one PNG, a PDF or a self-contained HTML page."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from demultiple_cli.qc import page
from demultiple_cli.qc.charts import table_row
from demultiple_cli.qc.pictures import Row
from demultiple_cli.qc.verdicts import Line

WIDTH = 12.0  # inches
DOTS = 110  # per inch
STYLE = {"font.size": 10, "axes.titlesize": 10, "text.parse_math": False, "text.usetex": False}


@dataclass(frozen=True)
class Judged:
    """A result, in words."""

    name: str
    table: Sequence[Line]  # its last line is the verdict
    notes: Sequence[str]  # on the figures that are missing
    record: Sequence[str]  # the commands that made it


@dataclass(frozen=True)
class Report:
    """The verdicts and what was run, the stacks, the figures, the other pictures, and last the processing record."""

    title: str
    judged: Sequence[Judged]
    notes: Sequence[str]  # on the pictures
    stacks: Sequence[Row]
    rows: Sequence[Row]
    headers: Sequence[tuple[str, str]]  # (file name, text header), shown in HTML alone
    names: Sequence[str]  # of the results
    power: float  # of time, that the traces were gained by

    def write(self, path: Path, suffix: str) -> None:
        with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a file name in another script
            {".png": self._png, ".pdf": self._pdf, ".html": self._html}[suffix](path)

    def _png(self, path: Path) -> None:
        _figure(self._all_rows()).savefig(path, format="png", dpi=DOTS)

    def _pdf(self, path: Path) -> None:
        from matplotlib.backends.backend_pdf import PdfPages

        rows = self._all_rows()
        with PdfPages(path, metadata={"Title": self.title, "CreationDate": None}) as pages:
            for first in range(0, len(rows), 2):
                pages.savefig(_figure(rows[first : first + 2]), dpi=150)

    def _html(self, path: Path) -> None:
        def pictures(rows: Sequence[Row]) -> list[str]:
            return [page.picture(row, _png_of(row)) for row in rows]

        parts = [page.table(self._verdicts()), *map(page.note, self._opening())]
        parts += [page.controls(self.names, self.power)] * any(row.section for row in (*self.stacks, *self.rows))
        parts += pictures(self.stacks)
        for one in self.judged:
            parts += [page.heading(self._of("Figures", one)), page.table(one.table[:-1]), *map(page.note, one.notes)]
        parts += pictures(self.rows)
        parts += [page.listing("Processing record", "\n".join(self._record()))] * bool(self.judged)
        parts += [page.listing(f"Text header of {name}", text) for name, text in self.headers]
        path.write_text(page.page(self.title, parts), encoding="utf-8")

    def _all_rows(self) -> list[Row]:
        figures = [table_row(self._of("Figures", one), one.table[:-1], one.notes) for one in self.judged]
        record = [table_row("Processing record", [], self._record())] if self.judged else []
        return [table_row(self.title, self._verdicts(), self._opening()), *self.stacks, *figures, *self.rows, *record]

    def _verdicts(self) -> list[Line]:
        return [one.table[-1]._replace(meaning=self._of("Verdict", one)) for one in self.judged]

    def _opening(self) -> list[str]:
        runs = [f"{self._of('Run', one)}: {' | '.join(map(_briefly, one.record))}" for one in self.judged if one.record]
        return [*runs, *self.notes]

    def _record(self) -> list[str]:
        unknown = ["no record of demultiple in its text header"]
        return [f"{one.name}: {line}" for one in self.judged for line in one.record or unknown]

    def _of(self, word: str, one: Judged) -> str:
        return word if len(self.judged) == 1 else f"{word}, {one.name}"


def _briefly(record: str) -> str:
    """Without the program's name and version, and without what the run found."""
    return " ".join(word for word in record.split()[2:] if "=" not in word or word.startswith("-"))


def _png_of(row: Row) -> bytes:
    picture = io.BytesIO()
    _figure([row], titled=False).savefig(picture, format="png", dpi=DOTS)
    return picture.getvalue()


def _figure(rows: Sequence[Row], titled: bool = True) -> Figure:
    heights = [row.height for row in rows]
    figure = Figure(figsize=(WIDTH, sum(heights)), layout="constrained")
    for row, part in zip(rows, figure.subfigures(len(rows), squeeze=False, height_ratios=heights)[:, 0], strict=True):
        if titled:
            part.suptitle(row.title, weight="bold", size=11)
        row.draw(part)
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)  # or saving would draw it all twice
    return figure
