import pytest

from qrhdl.verif.debugging.failure import FOLDER
from qrhdl.verif.proof.builds import require


@pytest.mark.slow
def test_proofs(proof, need):
    """The claim holds for all data and all stalls, from any state and one clock of reset; and its cover is reached."""
    need(require)
    from qrhdl.verif.proof.proving import prove

    prove(proof, FOLDER)
