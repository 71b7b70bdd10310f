"""From the options of `qrhdl verify` to a selection. Whatever is wrong with them is found here, and not by a test."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from qrhdl.models.errors import InputError
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import CORES, Core
from qrhdl.verif.proof import builds, harness
from qrhdl.verif.proof.outcomes import UndecidedError
from qrhdl.verif.regression.cases import FAST
from qrhdl.verif.regression.selection import PROOF, Selection, simulators_to_use
from qrhdl.verif.sim import SIMULATORS, is_installed, simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script
from qrhdl.verif.sim.terms import Terms
from qrhdl.verif.stimulus.sources import jobs_as_text


def select(
    cores: Sequence[str],
    profile: str | None,
    seed: int,
    count: int | None,
    simulator: str | None,
    parameters: dict[str, Any],
    hdl: Sequence[Path],
    terms: Terms,
) -> Selection:
    """Make a selection. By default it has all cores, and the full profile, or the smoke one without Verilator."""
    if hdl and len(cores) != 1:
        raise InputError("name the one core whose ports the file has, as in: qrhdl verify mgs-inverse --hdl FILE")

    is_one_build = bool(parameters or hdl) or terms != Terms()
    if profile is None:
        can_run_full = simulator or is_one_build or is_installed(FAST)
        profile = "full" if can_run_full else "smoke"

    distinct_cores = list(dict.fromkeys(cores or CORES))
    return Selection(
        distinct_cores,
        profile,
        seed,
        count,
        simulator,
        parameters=parameters if is_one_build else None,
        hdl=[str(file.absolute()) for file in dict.fromkeys(hdl)],
        terms=asdict(terms),
    )


def with_stimulus(selection: Selection, core: Core, constraints: Sequence[str], jobs: Beats | None) -> Selection:
    """Narrow a selection to one build, which is sent the user's `jobs`, or else random ones within `constraints`."""
    if selection.profile == PROOF:
        raise InputError("a proof holds for all inputs; leave out --constrain and --vectors")
    vectors = None if jobs is None else jobs_as_text(core, jobs)
    selection = replace(selection, parameters=core.parameters, constraints=list(constraints), vectors=vectors)
    stimulus = selection.stimulus(core)
    stimulus.require_feasible(core)

    if jobs is None or selection.simulator:
        return selection
    simulators = simulators_to_use(selection.design(core), stimulus)
    return replace(selection, simulator=simulators[0]) if len(simulators) == 1 else selection


def check_runnable(selection: Selection) -> None:
    """Raise InputError if a selection's builds or its file are wrong, and MissingToolError if it lacks a tool."""
    if selection.profile == PROOF:
        _check_proofs(selection)
    else:
        _check_simulations(selection)


def _check_proofs(selection: Selection) -> None:
    not_for_proofs = "proofs are of Verilog, and simulate nothing; leave out --sim, --count and any VHDL file"
    if selection.simulator or selection.count:
        raise InputError(not_for_proofs)
    if selection.tolerance:
        raise InputError("proofs are of the handshakes, and judge no result; leave out --tolerance")
    designs = [proof.design for proof in builds.selected(selection)]
    if selection.hdl and designs[0].language != "verilog":
        raise InputError(not_for_proofs)

    # Only the errors of these steps are wanted.
    for design in designs:
        harness.render(design.core, top="")
    builds.require()
    if selection.hdl:
        _check_file_for_proofs(designs[0])


def _check_file_for_proofs(design: Design) -> None:
    """Refuse a file that the proofs cannot model. If reading it is beyond their limits, each proof will say so."""
    # This needs the proof extra.
    from qrhdl.verif.proof.limits import run_within_limits

    with suppress(UndecidedError):
        run_within_limits(design.origin, partial(harness.around, design))


def _check_simulations(selection: Selection) -> None:
    cases = selection.cases()
    installed = (case for case in cases if is_installed(case.simulator))
    case = next(installed, cases[0])
    needed = FAST if selection.is_whole else case.simulator
    SIMULATORS[needed].require()

    if selection.hdl:
        # A run with no beats shows whether the file compiles and has the right ports.
        no_beats = case.design.core.inputs.no_beats()
        simulate(case.design, Script.plain(no_beats), case.simulator)
