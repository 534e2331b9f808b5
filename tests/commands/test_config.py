"""Config files, help and shell completion."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import click
import numpy as np
import pytest
import segy_bytes
from surveys import shallow, write

from demultiple_cli.commands.main import COMMANDS, main
from demultiple_cli.errors import ParameterError


def parsed(tmp_path, text, command="convert", *flags):
    (tmp_path / "run.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    root = click.Context(main)
    found = main.get_command(root, command)
    return found.make_context(command, [*flags, "--config", str(tmp_path / "run.toml")], parent=root).params


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(tmp_path, encoding, end):
    text = "# Mer d'Iroise, été\n[convert]\nnear-offset = 100\nshot_spacing = 12.5\nsalvage = true\n"
    values = parsed(tmp_path, text.replace("\n", end).encode(encoding))
    assert (values["near_offset"], values["shot_spacing"], values["salvage"]) == (100, 12.5, True)


def test_flags_override_and_other_sections_do_not_apply(tmp_path):
    text = '[convert]\nchannels = 4\nto = "su"\nheader = { source_x = 181 }\n[subtract]\njobs = 7'
    values = parsed(tmp_path, text, "convert", "--channels", "6")
    assert (values["channels"], values["to"], values["header"], values["jobs"]) == (6, "su", ("source_x=181",), None)


def test_files_are_found_from_the_configs_folder(tmp_path):
    (tmp_path / "depths.txt").write_text("0 100\n")
    values = parsed(tmp_path, '[rmwd]\nwater-depth = "depths.txt"\nscratch = "work"\noutput = "-"', "rmwd")
    assert (values["water_depth"], values["scratch"]) == (tmp_path / "depths.txt", tmp_path / "work")
    assert values["output"] == Path("-") and parsed(tmp_path, "[rmwd]\nwater-depth = 90", "rmwd")["water_depth"] == 90


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[convert]\nshot-spaceing = 3", "did you mean 'shot-spacing'"),
        ("[convert]\n[rmwd]\nwaterdepth = 3", r"in \[rmwd\]; did you mean 'water-depth'"),
        ("[covert]\n", r"did you mean \[convert\]"),
        ("channels = 3", "outside any section"),
        ("[convert]\nchannels = 2.5", r"channels in \[convert\]"),
        ("[convert]\nchannels = true", "channels"),
        ("[convert]\nchannels = [1, 2]", "single value"),
        ("[convert]\nshot-spacing = -1", "shot-spacing"),
        ("[convert]\nshot-spacing = 1\nshot_spacing = 2", "twice"),
        ("[convert]\nshot-spacing = 12,5", "not valid TOML.*line 2"),
    ],
)
def test_a_wrong_config_names_the_file_and_the_key(tmp_path, text, cause):
    with pytest.raises(ParameterError, match=f"run.toml.*{cause}"):
        parsed(tmp_path, text)


def test_a_written_config_repeats_the_run(demultiple, tmp_path):
    raw = segy_bytes.build(np.ones((8, 5)), 0)
    flags = "--near-offset 0.1 --receiver-spacing 12.5 --shot-spacing 25 --channels 4 --interval 0.002 --header cdp=9"
    first = demultiple("convert", *flags.split(), "--write-config", "run.toml", "--jobs", 1, stdin=raw)
    again = demultiple("convert", "--config", "run.toml", stdin=raw)
    assert first.returncode == 0 and again.stdout[3200:] == first.stdout[3200:]
    assert "jobs" not in (tmp_path / "run.toml").read_text()


def test_a_config_from_a_few_shots_freezes_no_choice_that_only_suits_those(demultiple, tmp_path, write_segy):
    given = write(write_segy, tmp_path / "test.sgy", shallow(shots=4))
    demultiple("auto", given, "--select", "shot=2:3", "--window-traces", 9, "--write-config", "run.toml", "--dry-run")
    text = (tmp_path / "run.toml").read_text()
    saved = tomllib.loads(text)["auto"]
    assert saved.pop("max-frequency") > 40 and saved == {"survey": "towed", "source": "point", "window-traces": 9}
    assert '# geometry = "gather"' in text and "# spacing = 12.5" in text
    assert parsed(tmp_path, re.sub("# (?=\\S+ = )", "", text), "auto")["geometry"] == "gather"


def test_no_help_imports_numpy():
    script = (
        "import sys; from demultiple_cli.commands.main import COMMANDS, main\n"
        "for words in [[], *([name] for name in COMMANDS)]: main([*words, '--help'], standalone_mode=False)\n"
        "sys.exit('numpy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Usage:") == len(COMMANDS) + 1
    assert "None" not in done.stdout, "a limit or a default that does not exist is shown"


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("demultiple sub", "plain,subtract"),
        ("demultiple rmwd --water-v", "plain,--water-velocity"),
        ("demultiple rmwd --geometry ga", "plain,gather"),
        ("demultiple rmwd --config missing.toml --header sail", "plain,sail_line="),
        ("demultiple rmwd --velocity v", "file,v"),
    ],
)
def test_completion(demultiple, words, offered):
    asked = {"_DEMULTIPLE_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
    assert demultiple(env=os.environ | asked).stdout.decode().split() == [offered]
