"""What one step found reaches the next: within auto, through a pipe's headers, and through a config."""

import re
import tomllib

import numpy as np
import pytest
import segy_bytes
from surveys import bedded, relative, shallow, write

from demultiple_cli.segy.file import open_segy
from demultiple_cli.segy.notes import PLACE


def with_text(path, *cards):
    """The same file under a text header of these cards, the last repeated until it is full."""
    cards = [*cards, *cards[-1:] * 40][:40]
    text = "".join(f"C{number:2d} {card}".ljust(80) for number, card in enumerate(cards, 1))
    path.write_bytes(text.encode("cp037") + path.read_bytes()[3200:])
    return path


def test_shallow_auto_says_each_thing_once(demultiple, tmp_path, write_segy):
    made = bedded("all", water_depth=80.0)  # too shallow for srme alone, so both steps run
    said = demultiple("auto", write(write_segy, tmp_path / "raw.sgy", made)).stderr
    assert "| demultiple srme" in said
    for words in ("spikes or bursts", "allowing for", "m deep", "geometry 2d", "system delay"):
        assert said.count(words) == 1, words


def test_srme_after_rmwd_takes_its_water_and_its_gain(demultiple, tmp_path, write_segy):
    raw = write(write_segy, tmp_path / "raw.sgy", bedded("gain", "delay", water_depth=100.0))
    first = demultiple("rmwd", raw, "--emit", "primaries", "--write-estimates", "first.toml")
    demultiple("srme", "--mute-seabed", "--iterations", 1, "--write-estimates", "second.toml", stdin=first.stdout)
    first, second = (tomllib.loads((tmp_path / f"{name}.toml").read_text()) for name in ("first", "second"))
    assert first["water"]["water_velocity"]["value"] != 1500
    assert first["conditioning"]["gain_power"]["value"] > 0
    for key in ["water.water_depth", "water.water_velocity", "water.reflectivity", "conditioning.gain_power"]:
        section, name = key.split(".")
        assert second[section][name] == {"value": first[section][name]["value"], "origin": "earlier"}


@pytest.mark.parametrize("command", ["srme", "auto"])
def test_a_depth_tables_water_velocity_is_obeyed(demultiple, tmp_path, write_segy, command):
    shots = write(write_segy, tmp_path / "shots.sgy", shallow(shots=2, dip=0.0))
    (tmp_path / "depths.txt").write_text("x depth water_velocity\n-2000 98 1470\n2000 98 1470\n")
    demultiple(command, shots, "--water-depth", "depths.txt", "--write-estimates", "e.toml")
    assert tomllib.loads((tmp_path / "e.toml").read_text())["water"]["water_velocity"]["value"] == 1470


@pytest.mark.parametrize("card", ["FULL OF THE CREW'S WORDS", "GUN depth=6m/level delay=0.05s period=0.01000s"])
def test_no_sample_depends_on_the_text_header(demultiple, tmp_path, write_segy, card):
    def piped(path):
        pairs = demultiple("rmwd", path, "--emit", "pairs").stdout
        primaries = demultiple("subtract", "--method", "ls", stdin=pairs).stdout
        return segy_bytes.read(demultiple("srme", "--mute-seabed", "--iterations", 1, stdin=primaries).stdout).samples

    blank, full = (write(write_segy, tmp_path / name, shallow(shots=3, multiples="all")) for name in ("a.sgy", "b.sgy"))
    assert not open_segy(with_text(full, card)).notes()
    assert np.array_equal(piped(full), piped(blank))


def test_notes_that_release_0_2_wrote_in_words_are_read(tmp_path, write_segy):
    path = write(write_segy, tmp_path / "model.sgy", shallow(shots=1))
    cards = "GUN delay=0.5s", "demultiple 0.2.0 rmwd depth=98.57m/data delay=0.0954s", "  gain=1.37 period=0.13300s", ""
    assert not any(path.read_bytes()[PLACE])
    assert open_segy(with_text(path, *cards)).notes() == {
        "water_depth": 98.57,
        "bottom_from": "data",
        "system_delay": 0.0954,
        "gain_power": 1.37,
        "water_period": 0.133,
    }


def test_a_subtraction_names_its_models(demultiple, tmp_path, write_segy):
    shots = write(write_segy, tmp_path / "shots.sgy", shallow(shots=2))
    for method in ("mwd", "srme"):
        demultiple(method, shots, "-o", f"{method}_model.sgy")
    text = demultiple("subtract", shots, "mwd_model.sgy", "srme_model.sgy").stdout[:3200].decode("cp037")
    assert re.findall(r"model=(\S+)", text) == ["mwd_model.sgy(mwd)", "srme_model.sgy(srme)"]


@pytest.mark.parametrize("command", ["auto", "rmwd"])
def test_a_config_from_a_few_shots_serves_the_line(demultiple, tmp_path, write_segy, command):
    shots = write(write_segy, tmp_path / "shots.sgy", shallow(shots=20, dip=3.0))
    demultiple("convert", shots, "--select", "shot=1:3", "-o", "few.sgy")
    demultiple(command, "few.sgy", "--write-config", "run.toml")
    assert '# geometry = "gather"' in (tmp_path / "run.toml").read_text()
    by_config, plain = (demultiple(command, shots, *flags).stdout for flags in (["--config", "run.toml"], []))
    assert relative(segy_bytes.read(by_config).samples, segy_bytes.read(plain).samples) < 0.01
