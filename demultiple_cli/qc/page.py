"""The report as one HTML page that needs no network. All text is escaped, and only the page's own script may run."""

import base64
import hashlib
import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files

import numpy as np

from demultiple_cli.qc.pictures import Row
from demultiple_cli.qc.sections import Section
from demultiple_cli.qc.verdicts import Line

STEPS_TO_CLIP = 1024  # of the 16-bit samples, which leaves 30 dB above the clip and 60 below
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>
{body}
<script>{script}</script>
</body>
</html>
"""
CONTROLS = """<nav aria-label="Display">
<span><button id="before">Before <kbd>1</kbd></button> <button id="after">After <kbd>2</kbd></button>
<button id="removed">Removed <kbd>3</kbd></button></span>{trials}
<label>Gain <input id="gain" type="range" min="-1" max="4" step="0.25" value="{power}">
<output id="gain-shown"></output></label>
<label>Clip <input id="clip" type="range" min="-36" max="24" step="1" value="0">
<output id="clip-shown"></output></label>
<label><input id="times" type="checkbox" checked> Multiples' times <kbd>M</kbd></label>
<small><kbd>F</kbd> flips before and after. Drag a box or press <kbd>+</kbd> <kbd>-</kbd> to zoom; double-click or
<kbd>0</kbd> to see all.</small>
</nav>"""
TRIALS = """
<span>{buttons} <small><kbd>T</kbd> or <kbd>]</kbd> shows the next trial, <kbd>[</kbd> the one before</small></span>"""


def page(title: str, parts: Sequence[str]) -> str:
    """`parts` come from the functions below."""
    script, style = (files(__package__).joinpath(name).read_text("utf-8") for name in ("viewer.js", "page.css"))
    policy = POLICY.format(digest=_base64(hashlib.sha256(script.encode()).digest()))
    return PAGE.format(policy=policy, title=escape(title), style=style, body="\n".join(parts), script=script)


def controls(names: Sequence[str], power: float) -> str:
    """`names` are those of the results, and `power` is that of time in the traces' gain."""
    buttons = " ".join(f'<button class="trial">{escape(name)}</button>' for name in names)
    return CONTROLS.format(trials=TRIALS.format(buttons=buttons) * (len(names) > 1), power=power)


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def listing(title: str, text: str) -> str:
    return f"{heading(title)}\n<pre>{escape(text)}</pre>"


def table(lines: Sequence[Line]) -> str:
    return f"<table>\n{''.join(map(_line, lines))}</table>" if lines else ""


def _line(line: Line) -> str:
    meaning, value, verdict, reason = map(escape, line)
    cells = f'<td class="value">{value}</td><td class="{verdict}">{verdict}</td><td>{reason}</td>'
    return f'<tr><th scope="row">{meaning}</th>{cells}</tr>\n'


def picture(row: Row, png: bytes) -> str:
    title = escape(row.title)
    image = f'<img alt="{title}" src="data:image/png;base64,{_base64(png)}">'
    if row.section is None:
        return f"<h2>{title}</h2>\n{image}"
    canvas = f'<canvas role="img" aria-label="{title}" data-section="{escape(_encoded(row.section))}"></canvas>'
    return f"<h2>{title}</h2>\n{canvas}\n<details><summary>Side by side</summary>{image}</details>"


def _encoded(section: Section) -> str:
    """JSON for viewer.js. Samples are little-endian 16-bit integers: before and then each result, trace by trace."""
    steps = np.clip(np.rint(section.samples * (STEPS_TO_CLIP / section.clip)), -32767, 32767).astype("<i2")
    return json.dumps(
        {
            "traces": steps.shape[1],
            "length": steps.shape[2],
            "clip": STEPS_TO_CLIP,
            "places": section.places[[0, -1]].tolist(),
            "times": section.times[[0, -1]].tolist(),
            "label": section.place_label,
            "timeLabel": section.time_label,
            "slice": section.time_label != Section.time_label,
            "arrivals": [
                [None if np.isnan(time) else round(float(time), 6) for time in own] for own in section.arrivals
            ],
            "samples": _base64(steps.tobytes()),
        }
    )


def _base64(raw: bytes) -> str:
    return base64.b64encode(raw).decode()
