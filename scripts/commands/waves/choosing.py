"""The options that say which core a dump has, and where: --core, --scope and --clock."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qrhdl.models.errors import InputError, QrhdlError
from qrhdl.scripts.commands import options
from qrhdl.scripts.commands.output import progress_bar

if TYPE_CHECKING:
    from qrhdl.exporting.manifests import Export
    from qrhdl.rtl.cores import Core
    from qrhdl.waves.dump import Dump
    from qrhdl.waves.finding import Choice

_VHDL_SIMULATORS = ("ghdl", "nvc")

dump_argument = click.argument("path", metavar="DUMP", type=options.FILE)


@dataclass(frozen=True)
class Target:
    """What the options say of one dump. `core` is None without --core, and `export` unless that names one."""

    choice: "Choice"
    core: "Core | None" = None
    export: "Export | None" = None


@dataclass(frozen=True)
class Selection:
    """The options as they were given. `scopes` and `clocks` have one entry for all dumps, or one for each."""

    core: str | None
    parameters: dict[str, Any]
    scopes: tuple[str, ...]
    clocks: tuple[str, ...]

    def target(self, path: Path, index: int = 0, dumps: int = 1) -> Target:
        """Work out what they mean for the dump at `path`, which has this `index` among the command's `dumps`."""
        from qrhdl.verif.sim import legend_of
        from qrhdl.waves.finding import Choice

        scope = _one_of(self.scopes, "--scope", index, dumps)
        clock = _one_of(self.clocks, "--clock", index, dumps)
        if self.core is None:
            if self.parameters:
                raise InputError(f"--{next(iter(self.parameters))} is an option of a core; add --core NAME")
            return Target(Choice(None, scope, clock))

        core, export = self._core_for(path, scope)
        return Target(Choice(legend_of(core), scope, clock), core, export)

    def _core_for(self, path: Path, scope: str | None) -> tuple["Core", "Export | None"]:
        from qrhdl.exporting.manifests import read_exports
        from qrhdl.rtl.cores import CORES

        assert self.core is not None
        words = self.core.split()
        if words and words[0] in CORES and not self._names_an_export():
            return _built(words, self.parameters), None
        if not Path(self.core).exists():
            raise InputError(f"--core {self.core} is no file or core; give a manifest, or one of {', '.join(CORES)}")
        if self.parameters:
            raise InputError(f"the manifest has the core's options; leave out --{next(iter(self.parameters))}")
        return _exported_core(read_exports(Path(self.core)), path, scope)

    def _names_an_export(self) -> bool:
        """An export's folder may be called after its core. With options of a core, the name is meant."""
        from qrhdl.exporting.folder import MANIFEST

        return not self.parameters and Path(self.core or "", MANIFEST).is_file()

    def words(self) -> list[str]:
        """Give the options again, for a command that is suggested."""
        words = ["--core", self.core] if self.core else []
        for name, value in self.parameters.items():
            if isinstance(value, bool):
                words.append(f"--{name}" if value else f"--no-{name}")
            else:
                words += [f"--{name}", str(value)]
        for flag, values in (("--scope", self.scopes), ("--clock", self.clocks)):
            for value in values:
                words += [flag, value]
        return words


def _one_of(values: tuple[str, ...], flag: str, index: int, dumps: int) -> str | None:
    if len(values) > dumps:
        raise InputError(f"give {flag} at most once for each dump")
    return values[min(index, len(values) - 1)] if values else None


def selection_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a `CoreCommand`, which gets them as its argument `selection`."""

    @click.option("--core", metavar="CORE", help="An export's manifest or folder, or a core's name with its options.")
    @click.option("--scope", metavar="PATH", multiple=True, help="The core's instance, such as tb.soc.inverter.")
    @click.option("--clock", metavar="NAME", multiple=True, help="The clock, if it is not clk or aclk.")
    @options.core_options
    @wraps(command)
    def gathered(
        core: str | None, scope: tuple[str, ...], clock: tuple[str, ...], parameters: dict[str, Any], **others: Any
    ) -> Any:
        return command(selection=Selection(core, parameters, scope, clock), **others)

    return gathered


def read_dump(path: Path, target: Target, **limits: Any) -> "Dump":
    """Read a dump, and show the progress. `limits` are those of `Dump`."""
    from qrhdl.waves.dump import Dump

    with progress_bar(f"Reading {path.name}") as progress:
        return Dump(path, target.choice, progress, **limits)


def _built(words: list[str], more_parameters: dict[str, Any]) -> "Core":
    """Give the core that words such as "mgs-inverse --n 2" ask for."""
    from qrhdl.rtl.cores import make_core

    @click.command(add_help_option=False, cls=options.CoreCommand)
    @click.argument("name")
    @options.core_options
    def build(name: str, parameters: dict[str, Any]) -> "Core":
        return make_core(name, parameters | more_parameters)

    try:
        return build.main(words, "--core", standalone_mode=False)
    except click.ClickException as error:
        raise InputError(f"--core: {error.format_message()}") from error


def core_of_legend(words: str) -> "Core | None":
    """Give the core that a legend names, or None if this version does not understand it."""
    try:
        return _built(words.split(), {})
    except QrhdlError:
        return None


def _exported_core(exports: list["Export"], path: Path, scope: str | None) -> tuple["Core", "Export | None"]:
    """Give the one core among the exports that the dump has, and its export unless that could be one of several."""
    from qrhdl.waves.files import open_dump, reading
    from qrhdl.waves.finding import has_ports_of
    from qrhdl.waves.legend import Legend

    if len(exports) == 1:
        return exports[0].core, exports[0]

    with reading(path):
        file = open_dump(path)
        legends = {each: Legend(str(each.core), each.core.inputs, each.core.outputs, {}) for each in exports}
        fitting = [each for each in exports if has_ports_of(file, legends[each], scope)] or exports
    cores = {each.core for each in fitting}
    if len(cores) > 1:
        listed = "".join(f"\n  --core {each.file}" for each in fitting)
        raise InputError(f"the manifest has {len(cores)} cores, and {path} does not tell which is meant:{listed}")

    is_vhdl = file.header.writer.lower().startswith(_VHDL_SIMULATORS)
    in_language = [each for each in fitting if each.language == ("vhdl" if is_vhdl else "verilog")] or fitting
    return cores.pop(), in_language[0] if len(in_language) == 1 else None
