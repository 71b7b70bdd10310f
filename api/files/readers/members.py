"""Reaching into MATLAB's structs and cells, by names such as trace{2}.csi."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from qrhdl.files.stored import Variable, listing
from qrhdl.models.errors import InputError

# One level of a name: .field, (1) or {1}.
_MEMBER = re.compile(r"\.\w+|\(\d+\)|\{\d+\}")
_MEMBER_START = re.compile(r"[.({]")


def container(kind: str, shape: tuple[int, ...], members: Callable[[], Mapping[str, Variable]]) -> Variable:
    """Describe a struct or a cell, which has members and no values of its own."""
    return Variable(shape, kind, False, partial(np.empty, 0), members)


def numbered(brackets: str, elements: Sequence[Any], describe: Callable[[Any], Variable]) -> dict[str, Variable]:
    """Describe each element under its MATLAB index, such as {1} where `brackets` is "{}"."""
    opening = brackets[0]
    closing = brackets[1]
    return {f"{opening}{place}{closing}": describe(each) for place, each in enumerate(elements, start=1)}


def with_member(variables: Mapping[str, Variable], name: str | None) -> Mapping[str, Variable]:
    """Return the variables, with the member that `name` leads to added under its full name."""
    if name is None:
        return variables
    reached = _MEMBER_START.split(name)[0]
    if reached not in variables:
        return variables
    variable = variables[reached]
    while variable.members is not None:
        inside = {reached + key: member for key, member in variable.members().items()}
        level = _MEMBER.match(name, len(reached))
        if not level or reached + level[0] not in inside:
            example = f", such as {next(iter(inside))}" if inside else ""
            raise InputError(f"the {variable.kind} {reached} holds {listing(inside)}; name an array in it{example}")
        reached += level[0]
        variable = inside[reached]
    return {**variables, reached: variable}
