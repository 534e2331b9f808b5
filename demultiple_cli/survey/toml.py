"""TOML that people typed, as in configs and estimates."""

import re
from pathlib import Path
from typing import Any

from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.survey.text import LARGEST, lines_of, read_text

# The parser needs hundreds of bytes for each part of a key, and the square of the number of parts.
LARGEST_CONFIG = 256 << 10
_DEEP_KEY = re.compile(r"""(?<![\w\\-])(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){16}""")


def read_toml(path: Path, what: str, examples: str, largest: int = LARGEST) -> dict[str, Any]:
    """`what` the file should hold, and some `examples` of its lines, are for messages."""
    import tomllib

    text = read_text(path, what, largest).replace("\u00a0", " ")
    for line in lines_of(text):
        if not line.text.lstrip().startswith("#") and _DEEP_KEY.search(line.text):
            raise DemultipleError(f"{path}, line {line.number}: its key has too many dots; write {examples}")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ParameterError(f"{path} is not valid TOML: {error}; write lines such as {examples}") from None
