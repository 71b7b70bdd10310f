"""A core's converted HDL. Run as a module, this is the fresh process that MyHDL's converter needs."""

import hashlib
import inspect
import pickle
import sys
from functools import cache
from pathlib import Path

from qrhdl import models, rtl
from qrhdl.rtl.compiler.conversion import EXTENSIONS, convert
from qrhdl.rtl.compiler.top import Circuit
from qrhdl.rtl.cores import Core
from qrhdl.verif.tools import processes
from qrhdl.verif.tools.cache import cached


@cache
def source_digest(circuit: Circuit) -> str:
    digest = hashlib.sha256(Path(inspect.getfile(circuit)).read_bytes())
    for package in (models, rtl):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def converted(core: Core, language: str, top: str | None = None, *, tidy: bool = True) -> Path:
    """Without `tidy`, the modules as MyHDL wrote them, to prove the others against."""
    top = top or core.top

    def build(folder: Path) -> None:
        (folder / "request").write_bytes(pickle.dumps((core, language, top, tidy)))
        processes.run([sys.executable, "-m", __name__], folder)

    key = source_digest(core._top_circuit()), core, language, top, tidy
    return cached("hdl", key, build) / (top + EXTENSIONS[language])


def _main() -> None:
    core, language, top, tidy = pickle.loads(Path("request").read_bytes())
    Path(top + EXTENSIONS[language]).write_text(convert(core._elaborate().netlist, language, top, tidy=tidy))


if __name__ == "__main__":
    _main()
