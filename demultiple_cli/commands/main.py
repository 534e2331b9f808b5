"""The `demultiple` command: finds subcommands lazily, and turns faults and signals into exits."""

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

import click

from demultiple_cli import __version__
from demultiple_cli.blocks.system import STOP_SIGNALS
from demultiple_cli.commands.registry import COMMANDS, load_command
from demultiple_cli.errors import DemultipleError, ParameterError

BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return load_command(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            from demultiple_cli.commands.config import nearest

            ctx.fail(f"there is no command {args[0]!r}; did you mean {nearest(args[0], COMMANDS)!r}?")
        return super().resolve_command(ctx, args)


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="demultiple")
def main() -> None:
    """Remove surface multiples from seismic data: SEG-Y in, SEG-Y out.

    A missing input or - is standard input, and output goes to standard output unless -o is given. Units are
    metres, seconds and hertz. `demultiple COMMAND --help` is the manual of each command.

    \b
    Examples:
      demultiple auto shots.sgy -o clean.sgy
      demultiple rmwd shots.sgy --emit primaries -o clean.sgy
      demultiple srme shots.sgy | demultiple subtract shots.sgy - > clean.sgy
    """


class Stopped(BaseException):
    """A signal asked the run to end."""


def run() -> NoReturn:
    """The entry point. Exits with 0 on success, 2 for a wrong call and 1 for anything else."""
    _fill_closed_streams()
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))  # --jobs owns the cores; idle BLAS threads would spin
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)
    try:
        status = main(prog_name="demultiple", standalone_mode=False)
        gc.freeze()  # spares the last collection
        sys.exit(status or 0)
    except Stopped as stopped:
        signal.signal(stopped.args[0], signal.SIG_DFL)
        signal.raise_signal(stopped.args[0])  # dying by the signal tells a shell loop or Make to stop too
        _fail(None, 1)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except DemultipleError as error:
        _fail(str(error), 2 if isinstance(error, ParameterError) else 1)
    except MemoryError:
        _fail("out of memory; lower --memory or --jobs", 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except Exception as error:
        if {"-v", "--verbose"} & set(sys.argv):
            raise
        _fail(f"a fault in demultiple itself ({error!r}); please report it with the output of -v", 1)


def _fill_closed_streams() -> None:
    """A closed standard stream would hand its number to the next file opened. Writing the output must still fail."""
    for number, (name, flags) in enumerate((("stdin", os.O_RDONLY), ("stdout", os.O_RDONLY), ("stderr", os.O_WRONLY))):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, flags), number)
            setattr(sys, name, os.fdopen(number, "w" if number else "r", errors="replace", closefd=False))


def _stop(number: int, _frame: object) -> None:
    for other in STOP_SIGNALS:
        signal.signal(other, signal.SIG_DFL)  # a second signal does not wait for the cleaning up
    raise Stopped(number)


def _fail(message: str | None, status: int) -> NoReturn:
    """Say one line and leave at once: files are cleaned up by now, and blocks still on threads are of no use."""
    name = " ".join(["demultiple", *(word for word in sys.argv[1:2] if word in COMMANDS)])
    with suppress(OSError):
        if message:
            click.echo(f"{name}: error: {' '.join(message.split())}", err=True)
        sys.stdout.flush()
    os._exit(status)
