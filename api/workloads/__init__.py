"""What each core does with a user's arrays, for `export --vectors` and `size`."""

from collections.abc import Mapping, Sequence
from typing import Any

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.rtl.cores import Core, declared
from qrhdl.workloads.base import Outcome, Workload


def workload_of(name: str) -> Workload[Any]:
    """The workload of the core with this name."""
    return declared(name, __name__, "WORKLOADS")


def named_sources(name: str, sources: Sequence[Any]) -> list[Any]:
    """The user's files or arrays for the named core, with its workload's variables chosen from any file of several."""
    from qrhdl.files import with_variables

    usual_names = workload_of(name).variable_names
    if not usual_names:
        return list(sources)
    return [source for source in with_variables(sources, usual_names) if source is not None]


def _prepare(name: str, engine: Engine, arrays: Sequence[Array]) -> Prepared[Outcome]:
    workload = workload_of(name)
    if len(arrays) > workload.most_arrays:
        most = "one file" if workload.most_arrays == 1 else f"at most {workload.most_arrays} files"
        raise InputError(f"{name} takes {most}, not {len(arrays)}")
    return workload.prepare(engine, arrays)


def measure(name: str, engine: Engine, arrays: Sequence[Array]) -> Outcome:
    """Run the arrays through the named core, and give each problem's error and flags."""
    return engine.complete(_prepare(name, engine, arrays))


def core_and_jobs(name: str, parameters: Mapping[str, Any], arrays: Sequence[Array]) -> tuple[Core, Beats]:
    """The core, with any size not given taken from the data, and the scaled jobs that the data becomes."""
    engine = Engine(**{**workload_of(name).export_defaults, **parameters})
    prepared = _prepare(name, engine, arrays)
    return prepared.core, prepared.beats
