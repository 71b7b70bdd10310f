"""The `qrhdl` command. Command modules import nothing heavy until they run, which keeps --help quick."""

import errno
import json
import os
import signal
import sys
from importlib import import_module

import click

from qrhdl.models.errors import CheckError, QrhdlError
from qrhdl.scripts.commands.output import Exit, showing_notices
from qrhdl.scripts.commands.streams import forgiving_streams

COMMANDS = ("invert", "qr", "solve", "pinv", "beamform", "mmse", "size", "export", "synth", "verify", "waves")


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
    with forgiving_streams() as output:
        status = _run_reporting_errors(arguments)
        output.flush()
        # A closed pipe is no fault: its reader, such as `head`, has what it wanted.
        if output.failure is None or isinstance(output.failure, BrokenPipeError):
            return status
        click.echo(f"qrhdl: cannot write standard output: {_cause(output.failure)}; send it elsewhere", err=True)
        return Exit.BAD_INPUT


def _cause(error: OSError) -> str:
    return error.strerror or str(error)


def _system_message(error: OSError) -> str:
    """Describe a failure that no writer has put in its own words, which leaves the temporary folder and the tools."""
    place = f"{error.filename}: " if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"{place}{_cause(error)}; free some space, or set TMPDIR to a folder that has it"
    return f"{place}{_cause(error)}"


def _run_reporting_errors(arguments: list[str]) -> int:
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
    except OSError as error:
        message = _system_message(error)
        click.echo(f"qrhdl: {message}", err=True)
        status = Exit.BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        return Exit.INTERRUPTED

    if "--json" in arguments:
        click.echo(json.dumps({"error": message}))
    return status


def _terminate(*_: object) -> None:
    """Treat SIGTERM as Ctrl-C, which ends simulators and workers and removes half-written files."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    raise KeyboardInterrupt


def _drop_unwritable_output() -> None:
    """Send what a stream could not take to nowhere. Python would otherwise complain when it flushes on exit."""
    for stream in (sys.stdout, sys.stderr):
        try:
            if stream:
                stream.flush()
        except OSError:
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, stream.fileno())


def main() -> None:
    """Run the process's own command line, and exit with its status."""
    signal.signal(signal.SIGTERM, _terminate)
    status = run(sys.argv[1:])
    _drop_unwritable_output()

    # The handler removes itself when it runs. The clean-up is done, so the process can die of that signal.
    was_terminated = signal.getsignal(signal.SIGTERM) is not _terminate
    if was_terminated:
        signal.raise_signal(signal.SIGTERM)
    sys.exit(status)
