"""What earlier releases stored keeps working."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import segy_bytes

from demultiple_cli import api, synth
from demultiple_cli.segy.file import open_segy
from demultiple_cli.segy.seal import Content

STORED = Path(__file__).parent / "data" / "release-0.1.0"


def multiples_left(raw):
    """The share of the data's amplitude that is left after the water-bottom reflection has passed."""
    data = segy_bytes.read(STORED / "shots.sgy")
    offset = (data.field("source_x") - data.field("receiver_x")) / 100
    late = 0.004 * np.arange(110) > np.hypot(offset, 120)[:, None] / 1500 + 0.05
    return np.linalg.norm(segy_bytes.read(raw).samples[late]) / np.linalg.norm(data.samples[late])


def test_seals_of_format_1_tell_their_content_by_the_text_header():
    files = [open_segy(STORED / f"{name}.sgy") for name in ("shots", "model", "primaries")]
    assert [file.content for file in files] == [Content.DATA, Content.MODEL, Content.PRIMARIES]
    assert [file.content for file in open_segy(STORED / "pairs.sgy").pair()] == [Content.DATA, Content.MODEL]


@pytest.mark.parametrize(
    "call", ["subtract shots.sgy model.sgy", "subtract pairs.sgy", "rmwd shots.sgy --config run.toml --emit primaries"]
)
def test_models_pairs_and_configs_still_remove_the_multiples(demultiple, call):
    assert multiples_left(demultiple(*call.split(), cwd=STORED).stdout) < 0.3


def test_a_checkpoint_is_computed_again_with_a_message(demultiple, tmp_path):
    shutil.copytree(STORED / "checkpoint", tmp_path / "saved")
    call = ("rmwd", STORED / "shots.sgy", "--emit", "primaries", "--checkpoint", "saved")
    first, second = demultiple(*call), demultiple(*call)
    assert "release 0.1.0" in first.stderr and "resuming" not in first.stderr and multiples_left(first.stdout) < 0.3
    assert "resuming" in second.stderr and second.stdout == first.stdout


def test_estimates_and_notes_of_format_1_are_obeyed(demultiple, tmp_path):
    saved = STORED.with_name("release-0.3.0")
    done = demultiple("auto", STORED / "shots.sgy", "--estimates", saved / "estimates.toml", "--write-estimates", "e")
    then, now = api.Estimates.read(saved / "estimates.toml"), api.Estimates.read(tmp_path / "e")
    assert then.keys() <= now.keys() and "fitted again" not in done.stderr and multiples_left(done.stdout) < 0.3
    assert (
        open_segy(saved / "primaries.sgy").notes()["water_depth"]
        == now["water.water_depth"]
        == pytest.approx(60, abs=1)
    )


def test_seabed_estimates_of_format_1_are_obeyed(demultiple, tmp_path):
    saved = STORED.with_name("release-0.3.0")
    done = demultiple("obc4c", saved / "cable.sgy", "--estimates", saved / "cable.toml", "--write-estimates", "e")
    then, now = api.Estimates.read(saved / "cable.toml"), api.Estimates.read(tmp_path / "e")
    assert then.keys() <= now.keys() and "warning" not in done.stderr
    assert now["obc4c.gathers"] == then["obc4c.gathers"]
    assert now["obc4c.geophones"][0][2] == pytest.approx(np.degrees(then["obc4c.headings"][0]))
    answer = synth.cable(shots=33, shot_spacing=25.0, samples=160).answer
    before, after = ((segy_bytes.read(raw).samples - answer)[:, :135] for raw in (saved / "cable.sgy", done.stdout))
    assert np.std(after) < 0.1 * np.std(before)
