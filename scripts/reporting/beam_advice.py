"""What to tell a user whose beamformer run is too coarse. Each remedy is tried on the model before it is given."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.core import MAX_WORD
from qrhdl.models.formats import Array, divided_up
from qrhdl.models.ports import OVERFLOW, RESTARTED, SINGULAR
from qrhdl.operations.beamforming import prepare_beamforming
from qrhdl.operations.engine import Engine
from qrhdl.operations.results import Results
from qrhdl.rtl.cores import Core
from qrhdl.scripts.reporting.beam_report import LEAST_MARGIN_DB, margin

# A remedy is tried on about this many snapshots, spread over the whole run.
_TRIED_SNAPSHOTS = 20_000
# A remedy that leaves the margin too small is still given if it adds this much.
_WORTHWHILE_DB = 20
# The input has quiet and loud passages if a tenth of it is this many times below its peak, in amplitude.
_QUIET_RATIO = 30
_QUIET_QUANTILE = 0.1


class Request(NamedTuple):
    """What the user asked of `beamform`. The snapshots are (problem, snapshot, sensor)."""

    snapshots: Array
    constraints: ArrayLike
    response: ArrayLike | None
    forget: float
    loading: float
    gain: str | None


def warning(request: Request, result: Results) -> str | None:
    """Give the warning to print if the `result` has too small a margin over its estimate, and otherwise None."""
    if margin(result) >= LEAST_MARGIN_DB:
        return None

    text = (
        f"Warning: the residual stands less than {LEAST_MARGIN_DB} dB above its estimated error in a tenth of the run "
        "or more."
    )
    remedies = ", or ".join(_remedies(_thinned(request), result))
    if remedies:
        text += f" {remedies[0].upper()}{remedies[1:]}."
    return text


def longer_word_helps(request: Request, result: Results) -> bool:
    """Say whether a longer word may clear the flags. With packets it is tried, as their int16 may be the limit."""
    core = result.run.core
    if not core.has_packets or not _spoilt_share(result):
        return True
    longest = _tried(_thinned(request), core, **_longest_format(core))
    return _spoilt_share(longest) < _spoilt_share(result)


def _spoilt_share(result: Results) -> float:
    is_spoilt = (result.run.flags & (SINGULAR | OVERFLOW)) != 0
    return float(is_spoilt.mean())


def _remedies(request: Request, result: Results) -> list[str]:
    """List the changes that would raise the margin."""
    core = result.run.core
    wanted_db = min(margin(_tried(request, core)) + _WORTHWHILE_DB, LEAST_MARGIN_DB)

    def helps(changed: Request, **options: Any) -> bool:
        return margin(_tried(changed, core, **options)) >= wanted_db

    remedies = []
    if core.word < MAX_WORD and helps(request, **_longest_format(core)):
        remedies.append("use a longer --word")
    elif core.has_packets and helps(request._replace(gain=None), bus=None, **_longest_format(core)):
        remedies.append("leave out --bus, whose int16 samples are the limit")

    has_restarted = np.any(result.run.flags & RESTARTED)
    could_restart = core.has_packets and request.gain != "follow" and request.forget < 1
    if has_restarted and helps(request._replace(gain="hold")):
        remedies.append("use --gain hold")
    if could_restart and helps(request._replace(gain="follow")):
        remedies.append("use --gain follow, which restarts adaptation in quiet passages")

    if _has_quiet_passages(request.snapshots):
        remedies.append("run quiet and loud passages apart")
    return remedies


def _longest_format(core: Core) -> dict[str, int]:
    """Give the options of the longest word that has the range of this core's."""
    return {"word": MAX_WORD, "frac": core.frac + MAX_WORD - core.word}


def _thinned(request: Request) -> Request:
    """Keep evenly spaced problems and snapshots of a long run, so that each of its passages still shows."""
    count, length, _ = request.snapshots.shape
    snapshot_step = divided_up(length, _TRIED_SNAPSHOTS)
    problem_step = divided_up(count * length, _TRIED_SNAPSHOTS)
    return request._replace(snapshots=request.snapshots[::problem_step, ::snapshot_step])


def _tried(request: Request, core: Core, **options: Any) -> Results:
    """Run the request on the model of `core`, with these options changed."""
    engine = Engine("model", **(core.parameters | options))
    x, s, t, forget, loading, gain = request
    return engine.complete(prepare_beamforming(engine, x, s, t, forget, loading, gain=gain, warns=False))


def _has_quiet_passages(snapshots: Array) -> bool:
    """Say whether some problem's input, where it is not silent, has passages far below its peak."""
    for problem in snapshots:
        levels = abs(problem).max(axis=1)
        sounding = levels[levels > 0]
        if len(sounding) and np.quantile(sounding, _QUIET_QUANTILE) < sounding.max() / _QUIET_RATIO:
            return True
    return False
