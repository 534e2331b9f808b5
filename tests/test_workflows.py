"""The configs, the example workflows and the pipelines in the manual, run as written."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from surveys import attenuation, deep, shallow, write

from demultiple_cli import synth

ROOT = Path(__file__).resolve().parents[1]
PAGES = [
    "README.md",
    *(f"docs/{name}.md" for name in ("choosing", "mwd", "srme", "scme", "geometries", "subtract", "qc", "obc4c")),
    "docs/estimates.md",
    "docs/profiles.md",
]


@pytest.fixture
def shell(tmp_path, write_segy):
    """Runs a script in a folder that looks like a clone, with a small survey under the manual's file names."""
    for name in ("sample_data", "configs", "examples"):
        (tmp_path / name).symlink_to(ROOT / name)
    made = shallow(shots=20, shot_spacing=25.0, channels=14, samples=140)
    for name, samples in (("shots", made.data), ("answer", made.answer), ("clean", made.answer)):
        write(write_segy, tmp_path / f"{name}.sgy", made, samples)
    for name in ("model", "water", "surface"):
        write(write_segy, tmp_path / f"{name}.sgy", made, made.data - made.answer)
    (tmp_path / "sail_line_1.sgy").symlink_to("shots.sgy")
    (tmp_path / "lines").mkdir()
    for name, depth in (("north.segy", 90.0), ("south.SGY", 110.0)):
        write(write_segy, tmp_path / "lines" / name, shallow(shots=2, water_depth=depth))
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MAKEFLAGS": "",
    }

    def run(script):
        command = ["bash", "-eo", "pipefail", "-c", script]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )

    return run


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("page", PAGES)
def test_the_manuals_pipelines_run(shell, page):
    scripts = [block for block in blocks(page, "sh") if "examples/" not in block]  # those have tests of their own
    assert scripts
    done = shell("\n".join(scripts))
    assert done.returncode == 0, done.stderr


def test_the_walk_through_ends_with_a_clean_line_and_its_report(shell, tmp_path):
    done = shell("\n".join(blocks("docs/walk-through.md", "sh")))
    assert done.returncode == 0, done.stderr
    assert re.search(r"^positions +none$", done.stdout, re.MULTILINE), "it must start without geometry"
    figures = json.loads((tmp_path / "figures.json").read_text())
    assert figures["verdict"] == "pass" and figures["attenuation_inside_mute_db"] > 8
    assert (tmp_path / "report.html").exists()


def test_the_manuals_python_cleans_the_sample(monkeypatch, read_segy):
    monkeypatch.chdir(ROOT)
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    answer = read_segy(ROOT / "sample_data/shallow_answer.sgy").samples
    assert np.linalg.norm(names["clean"] - answer) < 0.3 * np.linalg.norm(names["data"] - answer)


def test_the_command_reference_is_current():
    made = subprocess.run([sys.executable, ROOT / "docs/make_reference.py"], capture_output=True, text=True, check=True)
    assert made.stdout.split() == (ROOT / "docs/commands.md").read_text().split(), "run make docs"


def test_make_cleans_a_folder_and_then_has_nothing_to_do(shell, tmp_path):
    assert shell("make -f examples/Makefile -j 2").returncode == 0
    assert sorted(os.listdir(tmp_path / "clean")) == ["north.html", "north.sgy", "south.html", "south.sgy"]
    assert shell("make -f examples/Makefile --question").returncode == 0


def test_the_batch_script_goes_on_after_a_bad_line(shell, tmp_path):
    (tmp_path / "lines/broken.sgy").write_text("not seismic")
    done = shell("examples/batch.sh lines out")
    assert done.returncode == 1 and "broken.sgy failed" in done.stderr
    assert sorted(path.name for path in (tmp_path / "out").glob("*.sgy")) == ["north.sgy", "south.sgy"]


@pytest.mark.parametrize("call", ["make -f examples/Makefile IN=configs", "examples/batch.sh configs out"])
def test_the_examples_fail_when_they_find_no_line(shell, call):
    done = shell(call)
    assert done.returncode and "no .sgy or .segy file in configs" in done.stderr


def small_swath(**changes):
    return synth.swath(lines=1, cables=2, shots=16, channels=12, frequency=15.0, near_offset=50.0, **changes)


CONFIGS = {
    ("long-offset", "radon"): lambda: synth.layered(
        shots=1, channels=120, channel_spacing=20.0, samples=700, water_depth=450.0
    ),
    ("shallow-water", "rmwd"): lambda: shallow(shots=16),
    ("deep-water", "srme"): lambda: deep(shots=16),
    ("3d", "rmwd"): lambda: small_swath(samples=140),
    ("3d", "srme"): lambda: small_swath(samples=170, water_depth=150.0, multiples="all"),
    ("land", "scme"): lambda: synth.land(lines=1, shots=30, channels=60, channel_spacing=12.5),
    ("profile", "auto"): lambda: synth.profile(shots=48, samples=500, water_depth=8),
    ("seabed-cable", "obc4c"): lambda: synth.cable(shots=121, samples=300),
}


@pytest.mark.parametrize(("config", "command"), CONFIGS)
def test_each_config_removes_multiples(demultiple, tmp_path, write_segy, read_segy, config, command):
    made = CONFIGS[config, command]()
    done = demultiple(
        command, write(write_segy, tmp_path / "in.sgy", made), "--config", ROOT / f"configs/{config}.toml"
    )
    time = made.survey.times
    weight = time * (time > made.survey.offset[:, None] / 1250 + 0.1) * (time < time[-1] - 0.1)
    weight = weight if config != "profile" else time
    assert attenuation(made, made.data - read_segy(done.stdout).samples, weight) > 5


def test_the_shallow_water_configs_srme_removes_what_its_rmwd_leaves(demultiple, tmp_path, write_segy, read_segy):
    made, config = shallow(samples=330, multiples="all"), ("--config", ROOT / "configs/shallow-water.toml")
    first = demultiple("rmwd", write(write_segy, tmp_path / "in.sgy", made), *config).stdout
    second = demultiple("srme", *config, stdin=first).stdout
    after_rmwd, after_srme = (attenuation(made, made.data - read_segy(output).samples) for output in (first, second))
    assert after_srme > after_rmwd + 1


def test_every_config_is_run():
    assert {path.stem for path in (ROOT / "configs").iterdir()} == {config for config, _ in CONFIGS}


def test_a_prediction_on_a_small_line_does_not_wait_for_numba_to_load(shell):
    done = shell("PYTHONPROFILEIMPORTTIME=1 demultiple srme shots.sgy --iterations 1 -o plain.sgy")
    assert done.returncode == 0 and "numpy" in done.stderr and "numba" not in done.stderr
