"""Calls that people get wrong."""

import ast
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import segy_bytes
from rewriting import written

from demultiple_cli.commands.registry import COMMANDS, load_command
from demultiple_cli.errors import ParameterError
from demultiple_cli.segy.contents import content_after_subtraction
from demultiple_cli.segy.seal import Content

ROOT = Path(__file__).parents[2]
SHOTS = ROOT / "tests/data/release-0.1.0/shots.sgy"
PRIMARIES, MULTIPLES = np.random.default_rng(0).standard_normal((2, 12, 50))


def test_each_output_knows_what_it_is(demultiple, opened, tmp_path):
    def content(*call, name):
        assert demultiple(*call, "-o", name).returncode == 0
        return opened((tmp_path / name).read_bytes()).content

    assert content("mwd", SHOTS, name="model") == content("convert", "model", name="copy") == Content.MODEL
    assert content("subtract", SHOTS, "copy", "--method", "ls", name="clean") == Content.PRIMARIES
    refused = demultiple("subtract", SHOTS, "clean", "-o", "twice")
    assert refused.returncode == 2 and "holds primaries" in refused.stderr and not (tmp_path / "twice").exists()
    assert content("subtract", SHOTS, "clean", "--method", "direct", name="removed") == Content.MODEL
    data, clean, removed = (segy_bytes.read(tmp_path / name).samples for name in (SHOTS, "clean", "removed"))
    assert np.allclose(removed, data - clean, atol=1e-6)
    assert content("convert", "clean", "--content", "model", name="relabelled") == Content.MODEL
    assert "is a model of the multiples" in demultiple("mwd", "model").stderr


def test_swapped_arguments_are_refused(opened):
    data, foreign_model = (opened(segy_bytes.build(values)) for values in (PRIMARIES + MULTIPLES / 2, MULTIPLES))
    model = opened(written(foreign_model, content=Content.MODEL))
    primaries = opened(written(opened(segy_bytes.build(PRIMARIES)), content=Content.PRIMARIES))
    for first, second in ((model, data), (primaries, data)):
        with pytest.raises(ParameterError, match="swapped"):
            content_after_subtraction(first, [second], plain_difference=False, emit="primaries")
    for first, second in ((data, model), (primaries, model), (primaries, foreign_model)):
        assert content_after_subtraction(first, [second], plain_difference=False, emit="multiples") == Content.MODEL


@pytest.mark.parametrize(
    "call",
    [
        "convert --config kept -o kept",
        "rmwd --water-depth kept -o kept",
        "srme --velocity kept -o link",
        "scme --statics kept --write-config kept -o out",
        "convert --navigation kept -o kept",
    ],
)
def test_nothing_that_a_run_reads_is_overwritten(demultiple, tmp_path, call):
    (tmp_path / "kept").write_text("[convert]\n")
    (tmp_path / "link").symlink_to("kept")
    done = demultiple(*call.split(), SHOTS)
    assert done.returncode == 2 and "same file" in done.stderr and (tmp_path / "kept").read_text() == "[convert]\n"


@pytest.mark.parametrize("path", sorted((ROOT / "configs").iterdir()), ids=lambda path: path.stem)
def test_no_config_offers_subtract_what_is_subtracted_already(path):
    sections = tomllib.loads(path.read_text())
    assert "subtract" not in sections or all(one.get("emit") != "primaries" for one in sections.values())


def flags_named(path):
    """The flags in a module's strings. One that is completed at run time counts as what it would become."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from re.findall(r"(?<![\w-])--[a-z][a-z0-9-]*[a-z0-9](?![\w-])", node.value)


def test_messages_and_help_name_only_flags_that_exist():
    flags = {flag for name in COMMANDS for option in load_command(name).params for flag in option.opts}
    modules = sorted((ROOT / "demultiple_cli").rglob("*.py"))
    named = {(path.name, flag) for path in modules for flag in flags_named(path)}
    assert len(named) > 100 and not {pair for pair in named if pair[1] not in {*flags, "--help", "--version"}}
