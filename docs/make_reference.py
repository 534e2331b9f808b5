"""Print docs/commands.md from the commands' own help."""

import click

from demultiple_cli.commands import main


def reference() -> str:
    group = next(value for value in vars(main).values() if isinstance(value, click.Group))
    top = click.Context(group, info_name="demultiple", terminal_width=110)
    parts = ["# Command reference\n\nThe same text as `--help`; `make docs` remakes it.\n"]
    for name in group.list_commands(top):
        command = group.get_command(top, name)
        text = command.get_help(click.Context(command, top, info_name=name, terminal_width=110))
        parts.append(f"## {name}\n\n```text\n{text}\n```\n")
    return "\n".join(parts)


if __name__ == "__main__":
    print(reference(), end="")
