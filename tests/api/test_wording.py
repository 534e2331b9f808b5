"""Messages name arguments during a call of the Python interface, and flags outside one."""

import ast
import logging
import re
from pathlib import Path

import pytest
from surveys import predict, shallow

import demultiple_cli
from demultiple_cli import api
from demultiple_cli.api.wording import reworded

PACKAGE = Path(demultiple_cli.__file__).parent
OF_FILES = ("api", "commands", "navigation", "segy")  # their messages never reach a caller, or are reworded already


def test_warnings_name_arguments_only_during_a_call(caplog):
    made = shallow(shots=6)
    with caplog.at_level(logging.INFO, "demultiple_cli"):
        api.rmwd(made.data, made.survey.source, made.survey.receiver, 0.004, water_depth=317)
    assert "check water_depth" in caplog.text and "deep from water_depth" in caplog.text and "--" not in caplog.text
    predict("rmwd", made, water_depth=317)
    assert "check --water-depth" in caplog.text


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("use rmwd, then srme --mute-seabed", "use rmwd, then srme mute_seabed=True"),
        ("try the other --gather, or --method pz", 'try the other gather, or method="pz"'),
        ("a source at 9 m (bytes 49-52) is not clear", "a source at 9 m is not clear"),
        ("check the coordinates in bytes 73-88", "check the coordinates in sources and receivers"),
        ("cannot write line--7.png", "cannot write line--7.png"),
    ],
)
def test_rewording(message, expected):
    assert reworded(message) == expected == reworded(expected)


def test_no_message_of_the_numerical_code_keeps_a_flag_or_a_header_byte():
    paths = [path for path in PACKAGE.rglob("*.py") if path.relative_to(PACKAGE).parts[0] not in OF_FILES]
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text()))]
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    of_commands = re.compile(r"(^| )--[a-z]|bytes \d|`demultiple convert")
    messages = [text for text in texts if of_commands.search(text)]
    assert len(messages) > 50
    assert [text for text in map(reworded, messages) if of_commands.search(text)] == []
