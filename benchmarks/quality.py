"""Print the quality tables of docs/figures.md: every figure is a `demultiple` pipeline on a synthetic survey.

python benchmarks/quality.py [methods|claims]
"""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from running import attenuation, shell

from demultiple_cli import synth

METHODS = [  # arguments of synth, and the pipeline
    ("bedded", "auto"),
    ("bedded --blemish shots --blemish channels --blemish delay --blemish swell --blemish spikes", "auto"),
    ("section", "rmwd"),
    ("shallow", "rmwd"),
    ("shallow", "rmwd --water-depth data"),
    ("shallow", "mwd"),
    ("layered", "rmwd"),
    ("layered", "rmwd | srme --mute-seabed"),
    ("deep", "srme"),
    ("swath --shots 30", "rmwd"),
    ("swath --shots 30 --water-depth 300", "srme"),
    ("land", "scme --velocity 2000"),
    ("cable", "obc4c"),
    ("cable --fault all --blemish shots", "obc4c"),
    ("cable --samples 1500 --noise 0.002", "obc4c"),
    ("nodes", "obc4c"),
    ("nodes", "obc4c --relief none"),
    ("nodes --fault all --blemish shots", "obc4c"),
    ("nodes --lines 1 --shots 121 --shot-spacing 12.5", "obc4c"),
]
WITHOUT_EMIT = ("auto", "obc4c")  # they always write the primaries


class Claim(NamedTuple):
    """A paper's claim that the first pipeline beats the others on a survey."""

    words: str
    survey: str
    pipelines: Sequence[str]


SWATH = "swath --shots 36 --channels 20"
SHALLOW_SWATH = f"{SWATH} --samples 220 --near-offset 25"
BY_SAIL_LINE = "--header sail_line=233"
COARSE = f"rmwd {BY_SAIL_LINE} --spacing 25"
SMOOTHED_STATICS, SMOOTHING = "smoothed.txt", 30.0  # a text table, and the metres over which it is smoothed
NO_STATICS = "zero.txt"  # with it, only the statics differ from the first scme
CLAIMS = [
    Claim(
        "3D beats 2D under 6 degrees of cross-line dip",
        f"{SWATH} --samples 250 --water-depth 200",
        [f"srme {BY_SAIL_LINE}", f"srme {BY_SAIL_LINE} --geometry 2d"],
    ),
    Claim(
        "Selective input beats regular, with tides 1.9 m apart",
        SHALLOW_SWATH,
        [f"rmwd {BY_SAIL_LINE}", f"rmwd {BY_SAIL_LINE} --input-selection regular"],
    ),
    Claim(
        "The time-variant aperture beats constant ones",
        SHALLOW_SWATH,
        [COARSE, *(f"{COARSE} --aperture-mode constant --aperture {metres}" for metres in (100, 500))],
    ),
    Claim(
        "The same over fine beds, and beside Radon",
        "swath --fine-beds --shots 24 --channels 40 --channel-spacing 25 --samples 300",
        [
            f"rmwd {BY_SAIL_LINE}",
            f"rmwd {BY_SAIL_LINE} --input-selection regular",
            *(f"rmwd {BY_SAIL_LINE} --aperture-mode constant --aperture {metres}" for metres in (100, 500)),
            "radon",
        ],
    ),
    Claim(
        f"scme beats srme, even with statics smoothed over {SMOOTHING:g} m",
        "land",
        [
            "scme --velocity 2000",
            f"scme --velocity 2000 --statics {SMOOTHED_STATICS}",
            f"scme --velocity 2000 --statics {NO_STATICS}",
            "srme --velocity 2000 --water-velocity 2000 --water-depth 150",
        ],
    ),
]


def attenuations(survey: str, pipelines: Sequence[str]) -> Iterator[float]:
    """Make the survey, then run and score each pipeline on it."""
    with tempfile.TemporaryDirectory() as folder:
        shell(f"demultiple synth {survey} --noise 0.002 -o data.sgy --answer answer.sgy", folder)
        Path(folder, NO_STATICS).write_text("0 0 0\n")
        for pipeline in pipelines:
            if SMOOTHED_STATICS in pipeline:
                write_smoothed_statics(Path(folder, SMOOTHED_STATICS))
            steps = [step if step in WITHOUT_EMIT else f"{step} --emit primaries" for step in pipeline.split(" | ")]
            shell(f"cat data.sgy | demultiple {' | demultiple '.join(steps)} > out.sgy", folder)
            yield attenuation("data.sgy", "out.sgy", "answer.sgy", folder)


def write_smoothed_statics(path: Path) -> None:
    """Rows of x, y and the correction at the stations of `synth land`, as a coarse refraction survey would give."""
    made = synth.land(smoothing=SMOOTHING, samples=16)  # only its statics are wanted
    sources = np.column_stack([made.survey.source, made.fields["source_static"]])
    receivers = np.column_stack([made.survey.receiver, made.fields["receiver_static"]])
    np.savetxt(path, np.unique(np.concatenate([sources, receivers]), axis=0), fmt="%.6f")


def print_row(*cells: str) -> None:
    print("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |", flush=True)


def print_methods() -> None:
    print("| `demultiple synth` | `demultiple` | dB |\n|---|---|---|")
    for survey, pipeline in METHODS:
        (decibels,) = attenuations(survey, [pipeline])
        print_row(f"`{survey}`", f"`{pipeline}`", f"{decibels:.1f}")


def print_claims() -> None:
    print("| Claim, and `demultiple synth` | `demultiple` | dB |\n|---|---|---|")
    for claim in CLAIMS:
        heading = f"{claim.words}: `{claim.survey}`"
        for pipeline, decibels in zip(claim.pipelines, attenuations(claim.survey, claim.pipelines), strict=True):
            print_row(heading, f"`{pipeline}`", f"{decibels:.1f}")
            heading = ""


TABLES = {"methods": print_methods, "claims": print_claims}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(TABLES):
        sys.exit(__doc__)
    for name in sys.argv[1:] or TABLES:
        TABLES[name]()
        print()
