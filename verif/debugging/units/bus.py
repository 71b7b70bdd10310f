"""The contracts of the shells' units, and of the core within a shell."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.bus import sizes as model
from qrhdl.models.bus.packets import BIAS, EXPONENT_BITS, float_bits, shift_rounded
from qrhdl.models.formats import Array, Format, bit_length, divided_up
from qrhdl.models.ports import Beats
from qrhdl.rtl.bus import ends, framing, sizes
from qrhdl.rtl.compiler.net.operators import leaves
from qrhdl.verif.debugging.contracts import (
    Expected,
    Samples,
    Unit,
    as_pairs,
    contract,
    contract_of,
    formula,
    moves,
    only,
    stream,
)
from qrhdl.verif.debugging.probes import run_model


@formula(sizes.magnitude)
def _magnitude(x: Any) -> Array:
    return model.magnitude(as_pairs(x))


@formula(sizes.energy)
def _energy(size: Samples, lift: Samples) -> Array:
    return model.energy(size.raw, lift.raw)


@formula(sizes.scaler)
def _scaler(x: Any, right_shift: Samples, word: int) -> Any:
    scaled = shift_rounded(as_pairs(x).T.astype(object), word - right_shift.raw)
    # The shift is such that the result fits, in any slot that holds a sample.
    return [only(part, abs(part) <= Format(word, 0).highest) for part in scaled]


@formula(ends.to_float)
def _to_float(word: Any) -> Array:
    mantissa = word.mantissa.raw
    biased_exponent = bit_length(abs(mantissa)) - 1 + word.exponent.raw + BIAS
    is_in_range = (biased_exponent > 0) & (biased_exponent < 1 << EXPONENT_BITS)
    return only(float_bits(mantissa, word.exponent.raw) | word.bits.raw, is_in_range | (mantissa == 0))


class _Frame(NamedTuple):
    """The clocks at which the framer took one job's beats, how many it should have had, and whether it has ended."""

    clocks: Array
    proper_beats: int
    has_ended: bool


def _frames(unit: Unit, epoch: Array) -> Iterator[_Frame]:
    given = unit.arguments
    beat = given.beat
    for packet in unit.packets(beat.last, moves(unit, beat.valid, unit.result.ready, epoch)):
        proper = divided_up(int(unit.read(given.length, packet).raw[0]), len(beat.data))
        has_ended = unit.read(beat.last, packet)[-1]
        if not given.batch:
            yield _Frame(packet, proper, has_ended)
            continue
        for start in range(0, len(packet), proper):
            clocks = packet[start : start + proper]
            yield _Frame(clocks, proper, has_ended or len(clocks) == proper)


@contract(framing.framer)
def _framer(unit: Unit) -> Iterator[Expected]:
    """Each job comes out with its proper length, and its last beat comes only after the job has ended."""
    beat = unit.arguments.beat
    out = unit.result.out
    payload = [*out.words, out.last, out.is_malformed]
    for epoch in unit.history.epochs():
        rows = []
        causes = []
        for clocks, proper, has_ended in _frames(unit, epoch):
            words = unit.table(beat.data, clocks).tolist()
            for number in range(proper if has_ended else min(len(clocks), proper - 1)):
                is_last = number == proper - 1
                is_padding = number >= len(clocks)
                is_malformed = is_padding or (is_last and len(clocks) > proper)
                beat_words = [0] * len(beat.data) if is_padding else words[number]
                rows.append([*beat_words, is_last, is_malformed])
                causes.append(clocks[-1] if is_last or is_padding else clocks[number])

        owed = np.array(rows, object).reshape(-1, len(payload))
        moved = moves(unit, out.valid, unit.arguments.ready, epoch)
        yield from stream(out.valid, payload, unit.high_at(out.valid, epoch), moved, owed, np.array(causes))


@contract(framing.gearbox)
def _gearbox(unit: Unit) -> Iterator[Expected]:
    """The words of each packet come out in order, `width` at a time."""
    given = unit.arguments
    incoming = given.incoming
    takes, out = unit.result
    payload = [*leaves(out.words), out.last]
    # A word may be a bundle.
    signals = len(list(leaves(incoming.words[0])))
    for epoch in unit.history.epochs():
        parts = [np.ma.zeros((0, len(payload)), object)]
        for packet in unit.packets(incoming.last, moves(unit, incoming.valid, takes, epoch)):
            has_ended = unit.read(incoming.last, packet)[-1]
            lead = np.ma.masked_all((given.lead, signals), object)
            words = np.ma.concatenate([lead, unit.table(incoming.words, packet).reshape(-1, signals)])
            if has_ended:
                spare = int(unit.read(incoming.spare, packet).raw[-1])
                words = words[: len(words) - spare]

            count = len(words) // given.width
            is_last = has_ended & (np.arange(count) == count - 1)
            whole_parts = words[: count * given.width].reshape(count, given.width * signals)
            parts.append(np.ma.column_stack([whole_parts, is_last]))

        moved = moves(unit, out.valid, given.ready, epoch)
        yield from stream(out.valid, payload, unit.high_at(out.valid, epoch), moved, np.ma.concatenate(parts))


@contract(ends.core)
def _inner_core(unit: Unit) -> Iterator[Expected]:
    """The core answers the beats that the shell gives it as its own model does, and keeps its circuit's contract."""
    inner = unit.arguments.inner
    s = unit.arguments.s
    s_ready, m = unit.result
    payload = [*m.data, m.last, m.user]
    for epoch in unit.history.epochs():
        taken = moves(unit, s.valid, s_ready, epoch)
        data = unit.table(s.data, taken).astype(np.int64)
        sent = Beats.of(data, unit.read(s.last, taken), unit.read(s.user, taken).raw)
        beats, probes = run_model(unit, inner, sent, epoch)
        yield from probes

        owed = np.column_stack([beats.data, beats.last, beats.user])
        moved = moves(unit, m.valid, unit.arguments.m_ready, epoch)
        for expected in stream(m.valid, payload, unit.high_at(m.valid, epoch), moved, owed):
            yield expected._replace(is_end_to_end=True)

    check = contract_of(inner._choose_circuit())
    if check:
        unit.arguments.core = inner
        yield from check(unit)
