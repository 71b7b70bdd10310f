"""How a matrix shell is proved for any number of packets: in three parts, and with so few slots that they fill."""

from dataclasses import fields
from typing import Any

from qrhdl.rtl.cores import Core
from qrhdl.verif.cores.base import Part

FEW_SLOTS = 2
# A queue's pointer has one bit more than an address, and wraps after this.
_LAST_POINTER = 2 * FEW_SLOTS - 1

# Each part takes a job at the wire at which the part before it gives one.
_MEASURED = "core.meter.valid"
_ANSWERED = "core.answerer.frees_slot"
PARTS = (
    Part(
        "the inlet",
        takes="ends",
        gives=_MEASURED,
        may_give="are_slots_empty",
        slots=FEW_SLOTS,
        stand_in=(_ANSWERED, "stand_in_frees"),
        never="is_overfilled",
        route=["core.framer", "core.unpacker", "core.lifter", "core.meter"],
        covers=[("filled", FEW_SLOTS)],
    ),
    Part(
        "the slots",
        takes=_MEASURED,
        gives=_ANSWERED,
        may_give="core.answerer.ready",
        cut=r"core\.(answerer\.ready|judge\.tries_again)",
        retries="core.judge.tries_again",
        slots=FEW_SLOTS,
        stand_in=(_MEASURED, "stand_in_fills"),
        route=["core.issuer", "core.core", "core.judge", "core.answerer"],
        covers=[
            ("held", FEW_SLOTS),
            ("core.issuer.new_slots_head", _LAST_POINTER),
            ("core.issuer.retry_queue_head", _LAST_POINTER),
            ("core.judge.tickets_head", _LAST_POINTER),
        ],
    ),
    Part(
        "the outlet",
        takes=_ANSWERED,
        gives="answer_ends",
        may_give="m_axis_tready",
        cut=r"core\.answerer\.is_due",
        never="is_length_wrong",
    ),
)


def with_slots(core: Core, count: int) -> Core:
    """Give a build with packets whose shell has `count` slots, a power of two. Its stated interval does not hold."""
    shell_type: Any = type(core.shell)
    core_type: Any = type(core)

    class SmallShell(shell_type):
        slots = count

    class SmallCore(core_type):
        def _packet_shell(self) -> SmallShell:
            return SmallShell(**{field.name: getattr(core.shell, field.name) for field in fields(core.shell)})

        def __str__(self) -> str:
            return f"{core} with {count} slots"

        def __repr__(self) -> str:
            """This is the key of its HDL in the cache."""
            return f"with_slots({core!r}, {count})"

        def __reduce__(self) -> tuple[Any, ...]:
            """The HDL is converted in another process, which must make these classes again."""
            return with_slots, (core, count)

    return SmallCore(**core.parameters)
