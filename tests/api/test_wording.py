"""Messages name arguments during a call of the Python interface, and flags outside one."""

import ast
import logging
import re
from pathlib import Path

import pytest
from surveys import predict, shallow

import demultiple_cli
from demultiple_cli import api
from demultiple_cli.messages import Audience, addressing, flag

PACKAGE = Path(demultiple_cli.__file__).parent
# What these say never reaches a caller in Python.
OF_COMMANDS = "commands", "navigation", "segy", "checkpoint.py", "cluster.py", "files.py", "plan.py", "doubts.py"


def test_warnings_name_arguments_only_during_a_call(caplog):
    made = shallow(shots=6)
    with caplog.at_level(logging.INFO, "demultiple_cli"):
        api.rmwd(made.data, made.survey.source, made.survey.receiver, 0.004, water_depth=317)
    assert "check water_depth" in caplog.text and "--" not in caplog.text
    predict("rmwd", made, water_depth=317)
    assert "check --water-depth" in caplog.text


@pytest.mark.parametrize(
    ("parameter", "in_a_shell", "in_python"),
    [
        (("water_depth",), "--water-depth", "water_depth"),
        (("mute_seabed", True), "--mute-seabed", "mute_seabed=True"),
        (("method", "pz"), "--method pz", 'method="pz"'),
    ],
)
def test_each_front_end_spells_a_parameter_its_own_way(parameter, in_a_shell, in_python):
    assert flag(*parameter) == in_a_shell
    with addressing(Audience(in_python=True)):
        assert flag(*parameter) == in_python


def test_no_message_of_the_numerical_code_spells_a_flag_or_a_header_byte_itself():
    """Except as the first argument of `either`, which only a command line shows."""
    paths = [path for path in PACKAGE.rglob("*.py") if not set(path.relative_to(PACKAGE).parts) & set(OF_COMMANDS)]
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text()))]
    shown = [node.args[0] for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == "either"]
    docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
    exempt = {id(part) for node in shown + docstrings for part in ast.walk(node)}
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and id(node) not in exempt]
    assert len(shown) > 10
    assert [text for text in texts if re.search(r"(^| )--[a-z]|bytes \d|`demultiple convert", str(text))] == []
