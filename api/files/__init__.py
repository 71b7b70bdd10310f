"""Reading users' matrix files and writing results."""

from qrhdl.files.inputs import InputFiles
from qrhdl.files.options import ReadOptions
from qrhdl.files.reading import is_a_path, read_array, read_described
from qrhdl.files.variables import with_variables
from qrhdl.files.writing import check_destination, holds_several, side_files, write_results

__all__ = [
    "InputFiles",
    "ReadOptions",
    "check_destination",
    "holds_several",
    "is_a_path",
    "read_array",
    "read_described",
    "side_files",
    "with_variables",
    "write_results",
]
