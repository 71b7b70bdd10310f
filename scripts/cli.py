"""The `qrhdl` command. Command modules import nothing heavy until they run, which keeps --help quick."""

import json
import os
import signal
import sys
from importlib import import_module

import click

from qrhdl.models.errors import CheckError, QrhdlError
from qrhdl.scripts.commands.output import Exit, showing_notices

COMMANDS = ("invert", "qr", "solve", "pinv", "beamform", "size", "export", "synth", "verify", "waves")


class _Commands(click.Group):
    """Imports each command from its own module, when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return import_module(f"qrhdl.scripts.commands.{cmd_name}").command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="qrhdl")
def qrhdl() -> None:
    """QR-decomposition hardware: run your matrices through it, size it, export it and verify it.

    \b
    Example:
      qrhdl invert channels.npy -o inverses.npz

    \b
    A file may be FILE:NAME for a variable or FILE:a.b for a field, followed by any of these steps:
      @columns=1-3,gain  pick columns    @iq         pair I and Q columns    @imag=FILE  add imaginary parts
      @transpose         swap the axes   @bits=18    read as two's complement

    Exit status: 0 fine; 1 a check failed; 2 bad usage or input; 3 finished, but some results are flagged.
    """


def run(arguments: list[str]) -> int:
    """Run the command with these words, which follow `qrhdl`, and give its exit status. An error becomes a message."""
    try:
        with showing_notices():
            status = qrhdl.main(arguments, "qrhdl", standalone_mode=False)
        # A command that cannot fail a check returns nothing.
        return Exit.FINE if status is None else status
    except click.ClickException as error:
        error.show()
        message = error.format_message()
        status = Exit.BAD_INPUT
    except (QrhdlError, MemoryError) as error:
        message = str(error) or "out of memory; split the input"
        click.echo(f"qrhdl: {message}", err=True)
        status = Exit.BAD_INPUT
    except CheckError as error:
        message = str(error)
        click.echo(f"qrhdl: a check failed: {message}", err=True)
        status = Exit.CHECK_FAILED
    except click.Abort:
        return Exit.INTERRUPTED

    if "--json" in arguments:
        click.echo(json.dumps({"error": message}))
    return status


def _terminate(*_: object) -> None:
    """Treat SIGTERM as Ctrl-C, which ends simulators and workers and removes half-written files."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    raise KeyboardInterrupt


def main() -> None:
    """Run the process's own command line, and exit with its status."""
    signal.signal(signal.SIGTERM, _terminate)
    try:
        status = run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted. Python would complain again when it flushes on exit.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())
        status = Exit.FINE

    # The handler removes itself when it runs. The clean-up is done, so the process can die of that signal.
    was_terminated = signal.getsignal(signal.SIGTERM) is not _terminate
    if was_terminated:
        signal.raise_signal(signal.SIGTERM)
    sys.exit(status)
