"""Run every benchmark, and replace each table of docs/figures.md by the one printed under the same heading row."""

import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs" / "figures.md"
SCRIPTS = (
    "spread.py",
    "profiles.py",
    "quality.py",
    "speed.py",
    "production.py",
    "scaling.py",
    "sail_lines.py",
    "selection.py",
    "peer_radon.py",
    "seabed.py",
)
TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)


def with_tables(page: str, printed: str) -> str:
    old_tables = {table.partition("\n")[0]: table for table in TABLE.findall(page)}
    for table in TABLE.findall(printed):
        heading = table.partition("\n")[0]
        if heading not in old_tables:
            sys.exit(f"{PAGE} has no table headed {heading}")
        page = page.replace(old_tables[heading], table)
    return page


def main() -> None:
    for script in SCRIPTS:
        printed = subprocess.run([sys.executable, HERE / script], check=True, stdout=subprocess.PIPE, text=True).stdout
        print(printed, end="", flush=True)
        PAGE.write_text(with_tables(PAGE.read_text(encoding="utf-8"), printed), encoding="utf-8")


if __name__ == "__main__":
    main()
