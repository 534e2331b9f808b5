"""Write the rows of pictures as one PNG, a PDF or a self-contained HTML page."""

import base64
import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from demultiple_cli.qc.pictures import Row, table_row

WIDTH = 12.0  # inches
DOTS = 110  # per inch
STYLE = {"font.size": 10, "axes.titlesize": 10, "text.parse_math": False, "text.usetex": False}
PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 1320px; margin: auto;
       padding: 1rem }}
h1 {{ font-size: 1.4rem; overflow-wrap: anywhere }}
h2 {{ font-size: 1.1rem; margin: 2rem 0 .5rem }}
table {{ border-collapse: collapse }}
th, td {{ border-bottom: 1px solid #ddd; padding: .2rem 0; text-align: left; font-weight: normal }}
td {{ padding-left: 2rem; text-align: right; font-weight: bold; white-space: nowrap }}
img {{ width: 100% }}
pre {{ background: #f4f4f4; padding: .75rem; overflow-x: auto; font-size: .8rem }}
</style>
</head>
<body>
<h1>{title}</h1>
{body}
</body>
</html>
"""


@dataclass(frozen=True)
class Report:
    title: str
    table: list[tuple[str, str]]
    rows: Sequence[Row]
    headers: Sequence[tuple[str, str]]  # (file name, text header), shown in HTML alone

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
        cells = "".join(f'<tr><th scope="row">{escape(a)}</th><td>{escape(b)}</td></tr>\n' for a, b in self.table)
        parts = [f"<table>\n{cells}</table>"] if cells else []
        for row in self.rows:
            picture = io.BytesIO()
            _figure([row], titled=False).savefig(picture, format="png", dpi=DOTS)
            source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
            parts.append(f'<h2>{escape(row.title)}</h2>\n<img alt="{escape(row.title)}" src="{source}">')
        parts += [f"<h2>Text header of {escape(name)}</h2>\n<pre>{escape(text)}</pre>" for name, text in self.headers]
        path.write_text(PAGE.format(title=escape(self.title), body="\n".join(parts)), encoding="utf-8")

    def _all_rows(self) -> list[Row]:
        return [table_row(self.title, self.table), *self.rows] if self.table else list(self.rows)


def _figure(rows: Sequence[Row], titled: bool = True) -> Figure:
    heights = [row.height for row in rows]
    figure = Figure(figsize=(WIDTH, sum(heights)), layout="constrained")
    for row, part in zip(rows, figure.subfigures(len(rows), squeeze=False, height_ratios=heights)[:, 0], strict=True):
        if titled:
            part.suptitle(row.title, weight="bold", size=11)
        row.draw(part)
    return figure
