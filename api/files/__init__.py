"""Reading users' matrix files and writing results."""

from qrhdl.files.inputs import InputFiles
from qrhdl.files.options import ReadOptions
from qrhdl.files.reading import read_array, read_described
from qrhdl.files.writing import check_destination, holds_several, write_results

__all__ = [
    "InputFiles",
    "ReadOptions",
    "check_destination",
    "holds_several",
    "read_array",
    "read_described",
    "write_results",
]
