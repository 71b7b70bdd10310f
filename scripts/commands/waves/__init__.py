"""`qrhdl waves`. Each command imports what it needs when it runs, which keeps `--help` quick."""

import click

from qrhdl.scripts.commands.waves import checks, views


@click.group("waves", commands=[views.list_signals, views.table, views.jobs, views.draw, checks.diff, checks.check])
def command() -> None:
    """Read, check, compare and draw VCD and FST dumps: those that --vcd writes, and your own bench's.

    Clocks count the rising edges of the clock from 0, and a clock's value is the one just before its edge.

    \b
    Example:
      qrhdl invert a.npy --vcd run.vcd
      qrhdl waves jobs run.vcd
      qrhdl waves check soc.fst --core export/manifest.json
    """
