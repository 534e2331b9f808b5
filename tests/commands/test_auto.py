"""auto, --strict, and what info and qc say of the same data."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from surveys import attenuation, bedded, deep, inside_the_mute, scored, shallow, write

from demultiple_cli import synth

NO_DEPTHS = {"source_water": 0, "receiver_water": 0}
SURVEYS = {
    "rmwd then srme": lambda: (shallow(shots=24, multiples="all"), NO_DEPTHS, [], 18),
    "srme": lambda: (
        bedded("shots", "channels", "delay", "spikes", shots=24, water_depth=450.0, samples=400),
        NO_DEPTHS,
        [],
        10,
    ),
    "scme": lambda: (synth.land(lines=1, shots=30, channels=60, channel_spacing=12.5), {}, ["--velocity", 2000], 8),
    "obc4c": lambda: (synth.cable(shots=161, samples=300), {}, [], 15),
}


@pytest.mark.parametrize("methods", SURVEYS)
def test_auto_cleans_each_kind_and_prints_an_equal_pipeline(demultiple, tmp_path, write_segy, read_segy, methods):
    made, headers, flags, least = SURVEYS[methods]()
    write(write_segy, tmp_path / "my line.sgy", made, **headers)
    done = demultiple("auto", "my line.sgy", *flags, "-o", "clean.sgy")
    output, survey = read_segy(tmp_path / "clean.sgy").samples, made.survey
    weight = scored(survey) if methods != "obc4c" else survey.times * (survey.times < 1.1)
    assert attenuation(made, made.data - output, weight * (survey.offset < 400)[:, None]) > least
    (pipeline,) = (line for line in done.stderr.splitlines() if line.startswith("  demultiple"))
    assert " then ".join(step.split()[1] for step in pipeline.split("|")) == methods
    assert json.loads(demultiple("info", "my line.sgy", "--json").stdout)["auto"] == methods
    (tmp_path / "clean.sgy").unlink()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(pipeline, shell=True, check=True, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True)
    np.testing.assert_allclose(read_segy(tmp_path / "clean.sgy").samples, output, atol=1e-5 * np.abs(output).max())


def test_auto_ends_with_radon_only_where_it_helps(demultiple, tmp_path, write_segy, read_segy):
    made = synth.layered(shots=1, channels=120, channel_spacing=20.0, samples=700, water_depth=450.0)
    write(write_segy, tmp_path / "shot.sgy", made)
    write(write_segy, tmp_path / "answer.sgy", made, made.answer)
    demultiple("qc", "shot.sgy", "answer.sgy", "--quick", "--write-velocity", "velocity.txt")
    poor = "auto", "shot.sgy", "--iterations", 1, "--spacing", 150  # bounce points so far apart alias the prediction
    demultiple(*poor, "-o", "first.sgy")
    done = demultiple(*poor, "--velocity", "velocity.txt", "-o", "clean.sgy")
    first, clean = (
        attenuation(made, made.data - read_segy(tmp_path / name).samples, inside_the_mute(made.survey))
        for name in ("first.sgy", "clean.sgy")
    )
    assert "| demultiple radon --velocity velocity.txt --emit primaries" in done.stderr and clean > first + 1
    plan = demultiple(*poor, "--velocity", "velocity.txt", "--dry-run")
    assert b"radon" in plan.stdout and "radon may follow" in plan.stderr
    idle = demultiple("auto", "answer.sgy", "--velocity", "velocity.txt", "-o", "same.sgy")
    assert "radon is left out" in idle.stderr and "demultiple radon" not in idle.stderr


def test_auto_writes_a_report_and_the_same_traces(demultiple, tmp_path, write_segy, read_segy):
    given = write(write_segy, tmp_path / "shots.sgy", deep(shots=6))
    done = demultiple("auto", given, "--qc", "report.html", "--strict", "-o", "clean.sgy")
    assert "the verdict is pass" in done.stderr and "before and after" in (tmp_path / "report.html").read_text()
    assert np.array_equal(
        read_segy(tmp_path / "clean.sgy").samples, read_segy(demultiple("auto", given).stdout).samples
    )
    assert demultiple("auto", given, "--qc", "report.doc", "-o", "never.sgy").returncode == 2


def test_info_reports_the_findings_of_a_run(demultiple, tmp_path, write_segy):
    raw = write(write_segy, tmp_path / "raw.sgy", bedded("all"))
    findings = json.loads(demultiple("info", raw, "--json").stdout)["findings"]
    said = demultiple("srme", raw, "--iterations", 1).stderr
    assert all(finding in said for finding in findings)
    for words in ("swell", "spikes", "reversed", "shots differ", "system delay", "gain of time"):
        assert words in " ".join(findings)


@pytest.mark.parametrize(
    "call",
    [
        "rmwd shots.sgy --water-depth 317 --emit primaries",
        "mwd answer.sgy",
        "srme shots.sgy --water-depth 900",
        "auto answer.sgy",
        "subtract shots.sgy zeros.sgy",
        "obc4c far.sgy",
    ],
)
def test_strict_leaves_no_file_of_a_doubtful_result(demultiple, tmp_path, write_segy, call):
    made = shallow(shots=10)
    for name, samples in (("shots", made.data), ("answer", made.answer), ("zeros", 0 * made.data)):
        write(write_segy, tmp_path / f"{name}.sgy", made, samples)
    write(write_segy, tmp_path / "far.sgy", synth.cable(shots=161, samples=200, near_offset=500.0))
    strict = demultiple(*call.split(), "--strict", "-o", "out.sgy")
    assert strict.returncode == 1 and "--strict refuses" in strict.stderr and not (tmp_path / "out.sgy").exists()
    assert demultiple(*call.split(), "-o", "out.sgy").returncode == 0


def test_strict_passes_a_good_run_with_a_spike(demultiple, tmp_path, write_segy):
    given = write(write_segy, tmp_path / "shots.sgy", synth.with_blemishes(deep(shots=12), ["spikes"], 0))
    assert demultiple("srme", given, "--strict", "--emit", "primaries", "-o", "out.sgy").returncode == 0


def test_every_step_uses_the_depth_that_was_given(demultiple, tmp_path, write_segy, read_segy):
    made = shallow(dip=0.0)
    given = write(write_segy, tmp_path / "shots.sgy", made, source_water=170, receiver_water=170)
    start = "--start-time", "first-multiple"
    demultiple("rmwd", given, "--water-depth", 100, "--emit", "primaries", *start, "-o", "clean.sgy")
    piped = demultiple("subtract", given, "-", *start, stdin=demultiple("rmwd", given, "--water-depth", 100).stdout)
    for result in (tmp_path / "clean.sgy", piped.stdout):
        assert attenuation(made, made.data - read_segy(result).samples) > 24
    assert json.loads(demultiple("qc", given, "clean.sgy", "--quick", "--json").stdout)["water_depth_m"] == 100
    assert "100 m deep from the step before" in demultiple("srme", "clean.sgy", "--mute-seabed", "--dry-run").stderr


def test_subtract_without_emit_primaries_warns(demultiple, tmp_path, write_segy):
    done = demultiple("mwd", write(write_segy, tmp_path / "shots.sgy", shallow(shots=2)), "--subtract", "ls")
    assert done.returncode == 0 and "without --emit primaries" in done.stderr
