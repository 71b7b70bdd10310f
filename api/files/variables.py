"""Choosing variables by their usual names, so that one file can hold all the arrays of a calculation."""

from collections.abc import Sequence
from itertools import zip_longest
from os import PathLike, fspath
from typing import Any

from qrhdl.files.reading import variables_to_choose_from


def with_variables(sources: Sequence[Any], usual_names: Sequence[Sequence[str]]) -> list[Any]:
    """Give the sources, with FILE:NAME for each bare FILE that holds several variables, of which one has a usual name.

    `usual_names` has the names of each array in turn, which match in either case. An array whose source is None or
    missing is looked for in the earlier files, and is None if they lack it. Anything that is no path stays as it is.
    """
    chosen = []
    earlier: dict[str, list[str]] = {}
    for source, names in zip_longest(sources, usual_names):
        searched = earlier if source is None else {}
        if names and isinstance(source, str | PathLike):
            file = fspath(source)
            searched = {file: variables_to_choose_from(file)}
            earlier = searched | earlier
        chosen.append(_first_match(searched, names) or source)
    return chosen


def _first_match(files: dict[str, list[str]], names: Sequence[str]) -> str | None:
    """Give FILE:NAME for the first of the files' variables that has one of these names. The same case comes first."""
    for file, variables in files.items():
        same_case = [name for name in names if name in variables]
        any_case = [variable for name in names for variable in variables if variable.lower() == name.lower()]
        matches = same_case or any_case
        if matches:
            return f"{file}:{matches[0]}"
    return None
