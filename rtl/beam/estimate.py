"""The running error estimate: a shadow of the array, which `models.beam.estimate` explains."""

from typing import NamedTuple

from qrhdl.models.beam.estimate import DROPPED, LEVEL, cosines_rounding, estimates, noise_level, probe_angles
from qrhdl.models.beam.parameters import BEAM_ROW_CLOCKS, ESTIMATE_CLOCKS, BeamParameters
from qrhdl.models.estimate import STEP_BITS, STEPS
from qrhdl.rtl.beam.row import AdaptiveRow
from qrhdl.rtl.estimate import level, magnitude, quadrature
from qrhdl.rtl.givens.estimate import inverse_level, peak
from qrhdl.rtl.givens.slot import Divisor
from qrhdl.rtl.net import LOW, RST, Bit, Value, count, delay, maximum, mux, rom, saturate, scope, state, update
from qrhdl.rtl.net.complex import Complex
from qrhdl.rtl.net.operators import Bundle
from qrhdl.rtl.polar import Polar, less_product, to_polar

# How far a row's errors are behind the values that leave it.
LAG = 3
_LOWEST = Value.constant(LEVEL.lowest)


class Errors(NamedTuple):
    probes: list[Polar]
    has_signal: list[Bit]
    tilt: Value
    is_blind: Bit


def initial_errors(core: BeamParameters, number: Value, has_signal: list[Bit], enable: Bit) -> Errors:
    columns = range(core.n - core.k + 1)
    number, has_signal = delay("probe", (number, has_signal), LAG, enable=enable)
    probes = [Polar(Value.constant(noise_level(core, j)), rom(number, probe_angles(j))) for j in columns]
    return Errors(probes, has_signal, _LOWEST, LOW)


def _clip(value: Value) -> Value:
    return saturate(value, LEVEL)[0]


def _held(probe: Value, floor: int, writing: Bit, restart: Bit) -> Value:
    excess = state("held", count(2 * LEVEL.highest))
    now = maximum(maximum(excess - 1, probe - floor), Value.constant(0)).bits(LEVEL.word)
    update(excess, now, enable=writing, clear=RST | restart)
    return now + floor


def through_row(core: BeamParameters, row: AdaptiveRow, errors: Errors) -> Errors:
    """`errors` come LAG clocks after the row's input, and the result LAG clocks after its output."""
    enable, end, token = row.enable, BEAM_ROW_CLOCKS, row.result.token

    def wait(name: str, bundle: Bundle, clocks: int = 1) -> Bundle:
        return delay(name, bundle, clocks, enable=enable)

    with scope(f"error{row.index}"):
        # Everything is first brought level with the row's output.
        (pivot, *others), (has_signal, *signals), tilt, was_blind = wait("incoming", errors, end - LAG)
        diagonal = (row.root.exponent << STEP_BITS) - inverse_level(core, Divisor(inverse=row.root.inverse))
        about = (diagonal, row.root.exponent.equals(0))
        diagonal, is_dead = wait("about", about, end - row.rooted)
        share = level(peak([row.rotation.gain])) + level(magnitude(row.cosines_before.floor(core.coefficient.frac)))
        shares = (share - 2 * STEPS * core.coefficient.frac, ~row.cosines_before.equals(0))
        share, has_cosines = wait("share", shares, end - row.rotating)
        stored = wait("stored", [to_polar(cell.stored) for cell in row.rotated])

        writing, rows = enable & token.rotate, token.age << 1
        had_signal, faded = state("had_signal", LOW), state("dropped", count(2 * LEVEL.highest))
        is_blind = is_dead & has_cosines & (had_signal | has_signal)
        dropped = maximum(faded - mux(token.fade, STEPS // 2, 0), Value.constant(0))
        dropped = mux(is_blind, rows + (DROPPED - LEVEL.lowest), dropped).bits(LEVEL.word)
        update((had_signal, faded), (had_signal | has_signal, dropped), enable=writing, clear=RST | row.restart)
        held = _held(pivot.level, noise_level(core, 0), writing, row.restart)
        over_r = pivot._replace(level=mux(is_dead, _LOWEST, _clip(pivot.level - diagonal)))
        has_ignored = state("has_ignored", LOW)
        update(has_ignored, is_dead & (has_ignored | is_blind), enable=writing, clear=RST | row.restart)
        ignored = mux(is_dead, mux(is_blind, STEPS - (rows << 1), _LOWEST), LEVEL.highest)
        over_r, others, stored = wait("first", (over_r, others, stored))
        held, dropped, gain, is_dead, ignored = wait(
            "terms", (held, dropped + LEVEL.lowest - rows, share - diagonal, is_dead | has_ignored, ignored)
        )

        reduced = wait(
            "reduced", [less_product(probe, over_r, each) for probe, each in zip(others, stored, strict=True)]
        )
        term = wait("term", _clip(mux(is_dead, ignored, maximum(held, dropped) + gain)))
        signals, tilt, is_blind = wait("passing", (signals, tilt, was_blind | is_blind), 2)
        probes = [probe._replace(level=_clip(probe.level)) for probe in reduced]
        return wait("outgoing", Errors(probes, signals, _clip(quadrature(tilt, term)), is_blind))


def of_residual(
    core: BeamParameters,
    errors: Errors,
    cosines: Value,
    last: Complex,
    norm: Value,
    rotate: Bit,
    enable: Bit,
    restart: Bit,
) -> Value:
    """The estimate, ESTIMATE_CLOCKS after the residual's two factors. `norm` comes two clocks after them."""

    def wait(name: str, bundle: Bundle, clocks: int = 1) -> Bundle:
        return delay(name, bundle, clocks, enable=enable)

    with scope("estimate"):
        gamma, size = wait(
            "factors", (level(magnitude(cosines)) - STEPS * core.coefficient.frac, level(peak([last]))), LAG
        )
        writing = enable & delay("rotate", rotate, LAG, enable=enable, reset=True)
        held = _held(errors.probes[0].level, noise_level(core, 0), writing, restart)
        own = size + mux(errors.is_blind, gamma - STEPS, cosines_rounding(core))
        held, gamma, own, tilted = wait("terms", (held, gamma, own, errors.tilt + wait("norm", norm, LAG - 2)))
        weighted, own, tilted = wait("weighted", (held + gamma, own, tilted))
        partial, tilted = wait("partial", (quadrature(weighted, own), tilted))
        total = wait("total", quadrature(partial, tilted) + STEPS)
        index = wait("index", mux(total.negative, 0, _clip(total)).bits(LEVEL.word - 1), ESTIMATE_CLOCKS - LAG - 5)
        return wait("value", rom(index, estimates(core)).at(core.frac))
