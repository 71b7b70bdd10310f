"""Options that several commands share. Each group reaches its command as one keyword argument."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, wraps
from pathlib import Path
from typing import Any

import click

from qrhdl.models.errors import InputError
from qrhdl.models.options import Option, options_of, settings_of

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
# Picks options from the classes of the cores, which it is given by name.
Chooser = Callable[[Mapping[str, Any]], list[Option]]

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
SIMULATORS = ("myhdl", "icarus", "ghdl", "verilator")


def _as_click_option(option: Option) -> click.Option:
    """Give a core's option as click's. Its value is None unless it is given, so that the core's own default holds."""
    flag = f"--{option.name}"
    if option.values is bool:
        flags = f"{flag}/--no-{option.name}" if option.is_negatable else flag
        return click.Option([flags], is_flag=True, default=None, help=option.help)
    values = click.Choice(option.values) if isinstance(option.values, tuple) else option.values
    return click.Option([flag], type=values, metavar=option.metavar, help=option.help)


def _chosen_options(choose: Chooser) -> list[Option]:
    from qrhdl.rtl.cores import CORES

    return choose(CORES)


class _CoreOptions(click.Option):
    """Holds the place of the cores' options that `choose` picks, until `CoreCommand` puts them there."""

    def __init__(self, declarations: Sequence[str], choose: Chooser, **settings: Any) -> None:
        super().__init__(declarations, **settings)
        self._choose = choose

    @cached_property
    def options(self) -> list[click.Option]:
        return [_as_click_option(option) for option in _chosen_options(self._choose)]


class CoreCommand(click.Command):
    """A command with options of the cores. It imports them only when it is used, which keeps `qrhdl --help` quick."""

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        parameters: list[click.Parameter] = []
        for parameter in super().get_params(ctx):
            if isinstance(parameter, _CoreOptions):
                parameters.extend(parameter.options)
            else:
                parameters.append(parameter)
        return parameters


def _group(keyword: str, options: dict[str, Decorator], choose: Chooser | None = None) -> Decorator:
    """Give a decorator that adds the cores' options that `choose` picks, and then `options`, to a command.

    The command gets those that the user gave as one dictionary, in its argument `keyword`.
    """

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(command)
        def gathered(**given: Any) -> Any:
            core_names = [option.name for option in _chosen_options(choose)] if choose else []
            group = {}
            for name in [*core_names, *options]:
                value = given.pop(name)
                if value is not None:
                    group[name] = value
            given[keyword] = group
            return command(**given)

        # --help lists the options in the reverse of the order in which their decorators are applied.
        decorated: Callable[..., Any] = gathered
        for option in reversed(options.values()):
            decorated = option(decorated)
        if choose:
            placeholder = click.option(f"--{keyword}", cls=_CoreOptions, choose=choose)
            decorated = placeholder(decorated)
        return decorated

    return decorate


def _shape(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[int, ...] | None:
    """Parse the value of --shape."""
    if text is None:
        return None
    sizes = re.split("[x×,]", text.lower())
    if not all(re.fullmatch(r"-?\d{1,18}", size) for size in sizes):
        raise click.BadParameter(f"{text!r} is not a shape such as 4x4 or -1x4")
    return tuple(int(size) for size in sizes)


_READING: dict[str, Decorator] = {
    "stack_axis": click.option(
        "--stack-axis", type=click.Choice(["first", "last"]), help="The axis that counts matrices."
    ),
    "raw": click.option(
        "--raw", type=click.Choice(["int16", "float32", "float64", "hex"]), help="Read interleaved IQ samples."
    ),
    "shape": click.option(
        "--shape", callback=_shape, metavar="RxC", help="The shape of raw samples; one size may be -1."
    ),
    "decimal": click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, if in doubt."),
}
_SIMULATION: dict[str, Decorator] = {
    "sim": click.option(
        "--sim", type=click.Choice(["auto", *SIMULATORS, "model"]), help="All give the same bits.  [default: auto]"
    ),
    "vcd": click.option("--vcd", type=FILE, help="Dump waves to this file."),
}


def require_files(reading: Mapping[str, Any], vectors: Sequence[str]) -> None:
    """Refuse options for `reading`, in a command that was given no --vectors to read."""
    if reading and not vectors:
        first_option = next(iter(reading))
        flag = "--" + first_option.replace("_", "-")
        raise InputError(f"{flag} says how to read a file; add --vectors FILE")


def _all_options(cores: Mapping[str, Any]) -> list[Option]:
    return options_of(cores.values())


def _all_but_the_format(cores: Mapping[str, Any]) -> list[Option]:
    return [option for option in _all_options(cores) if not option.fixes_format]


def settings_for(*core_names: str, without: Sequence[Option] = ()) -> Decorator:
    """Give a decorator that adds the keywords of the Python function that runs on these cores, as `settings`."""

    def choose(cores: Mapping[str, Any]) -> list[Option]:
        core_types = [cores[name] for name in core_names]
        return settings_of(core_types, without)

    return _group("settings", _SIMULATION, choose)


# Every option of every core, as `parameters` for qrhdl.rtl.cores.make_core.
core_options = _group("parameters", {}, _all_options)
# The same without the format, for a command that chooses it.
structure_options = _group("parameters", {}, _all_but_the_format)
# How to read files, as `reading` for qrhdl.files.ReadOptions.
reading_options = _group("reading", _READING)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
output_option = click.option("-o", "--output", type=FILE, help="Write the results: .npz, .npy, .mat or .csv.")
response_option = click.option("--response", metavar="T", help="A file, or numbers such as 1,0.  [default: all ones]")
