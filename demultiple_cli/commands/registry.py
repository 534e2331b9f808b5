"""The subcommands, each imported only when it is needed."""

from importlib import import_module

import click

# Each is the object `command` in the module of its name. The summaries are here so that --help imports none.
COMMANDS = {
    "auto": "Remove surface multiples by whichever methods suit the data.",
    "rmwd": "Predict water-layer multiples with their true amplitudes.",
    "mwd": "Predict water-layer multiples for adaptive subtraction.",
    "srme": "Predict all surface multiples from the data themselves.",
    "scme": "Predict surface multiples on land, with statics.",
    "subtract": "Match models of the multiples to the data and subtract them.",
    "obc4c": "Remove surface multiples from four-component seabed data.",
    "convert": "Rewrite as plain SEG-Y or Seismic Unix; set missing geometry.",
    "info": "Tell what a file holds and what the commands would choose.",
    "qc": "Draw and measure what a run removed.",
    "synth": "Make a synthetic survey and its multiple-free answer.",
    "radon": "Model multiples from their moveout in CMP gathers.",
}


def load_command(name: str) -> click.Command | None:
    if name not in COMMANDS:
        return None
    command: click.Command = import_module(f"demultiple_cli.commands.{name.replace('-', '_')}").command
    command.name, command.short_help = name, COMMANDS[name]
    return command
