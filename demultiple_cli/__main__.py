"""`python -m demultiple_cli` is the `demultiple` command."""

from demultiple_cli.commands.main import run

run()
