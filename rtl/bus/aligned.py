"""--bus aligned."""

from qrhdl.models.bus.aligned import AlignedModel
from qrhdl.rtl.compiler.net import HIGH, ZERO, Bit
from qrhdl.rtl.compiler.top import Beat


def aligned(core: AlignedModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """The core with each field in whole bytes: padding is ignored on the way in, and sign-extended on the way out."""
    inner = core.inner
    stream = core.inner.inputs
    data = [
        value.wrapped(stream.word) if spec.signed else value.bits(stream.word).at(spec.frac)
        for value, spec in zip(incoming.data, stream.fields, strict=True)
    ]
    last = incoming.last if stream.has_last else HIGH
    user = incoming.user.bits(stream.user_bits or 1)
    beat = Beat(incoming.valid, data, last, user if stream.user_bits else ZERO)
    return inner._choose_circuit()(inner, beat, m_ready)
