"""What a check of a dump can find wrong."""

from typing import NamedTuple

from qrhdl.models.errors import CheckError
from qrhdl.models.ports import Beats
from qrhdl.verif.dumps.spans import Transfers


class WrongJob(NamedTuple):
    """A job, the model's answer and the design's, as far as the dump has them. They first differ in beat `beat`."""

    number: int
    sent: Transfers
    expected: Beats
    got: Transfers
    beat: int


class FaultError(CheckError):
    """The first thing wrong in a dump, at the edge of `clock`, which is at `time`.

    Its `kind` is one of the regression's, such as "bits" or "protocol", or "bench" if the core is not to blame.
    """

    def __init__(self, kind: str, clock: int, time: float, detail: str, job: WrongJob | None = None) -> None:
        super().__init__(f"{kind} at clock {clock}: {detail}")
        self.kind = kind
        self.clock = int(clock)
        self.time = time
        self.detail = detail
        self.job = job
