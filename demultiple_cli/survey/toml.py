"""TOML that people typed, as in configs and estimates."""

from pathlib import Path
from typing import Any

from demultiple_cli.errors import ParameterError
from demultiple_cli.survey.text import read_text


def read_toml(path: Path, what: str, examples: str) -> dict[str, Any]:
    """`what` the file should hold, and some `examples` of its lines, are for messages."""
    import tomllib

    try:
        return tomllib.loads(read_text(path, what).replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        raise ParameterError(f"{path} is not valid TOML: {error}; write lines such as {examples}") from None
