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
from qrhdl.verif.tools.cache import cached, is_cached

_REQUEST = "request"


@cache
def source_digest(circuit: Circuit) -> str:
    """Hash all the source that a circuit's HDL can depend on: its own file, the models and the RTL."""
    own_file = Path(inspect.getfile(circuit))
    digest = hashlib.sha256(own_file.read_bytes())
    for package in (models, rtl):
        folder = Path(package.__path__[0])
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def converted(core: Core, language: str, top: str | None = None, *, tidy: bool = True) -> Path:
    """Give the file that holds a core in "verilog" or "vhdl", converting it unless it is cached.

    `top` renames the top module. Without `tidy`, the modules are as MyHDL wrote them, to prove the tidy ones against.
    """
    top = top or core.top
    request = core, language, top, tidy

    def build(folder: Path) -> None:
        (folder / _REQUEST).write_bytes(pickle.dumps(request))
        processes.run([sys.executable, "-m", __name__], folder)

    return cached("hdl", _ingredients(*request), build) / (top + EXTENSIONS[language])


def is_converted(core: Core, language: str) -> bool:
    """Tell whether `converted`, with its defaults, would give this core at once."""
    return is_cached("hdl", _ingredients(core, language, core.top, tidy=True))


def _ingredients(core: Core, language: str, top: str, tidy: bool) -> tuple[object, ...]:
    return source_digest(core._top_circuit()), core, language, top, tidy


def _main() -> None:
    core, language, top, tidy = pickle.loads(Path(_REQUEST).read_bytes())
    text = convert(core._elaborate().netlist, language, top, tidy=tidy)
    Path(top + EXTENSIONS[language]).write_text(text)


if __name__ == "__main__":
    try:
        _main()
    except OSError as error:
        sys.exit(f"cannot convert: {error}; free some space, or set TMPDIR and QRHDL_CACHE to folders that have it")
