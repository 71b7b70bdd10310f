"""Reaching into MATLAB's structs and cells, by names such as trace{2}.csi."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from qrhdl.files.stored import Variable, listing
from qrhdl.models.errors import InputError

_MEMBER = re.compile(r"\.\w+|\(\d+\)|\{\d+\}")


def container(kind: str, shape: tuple[int, ...], members: Callable[[], Mapping[str, Variable]]) -> Variable:
    return Variable(shape, kind, False, partial(np.empty, 0), members)


def numbered(brackets: str, elements: Sequence[Any], describe: Callable[[Any], Variable]) -> dict[str, Variable]:
    return {f"{brackets[0]}{place}{brackets[1]}": describe(each) for place, each in enumerate(elements, start=1)}


def with_member(variables: Mapping[str, Variable], name: str | None) -> Mapping[str, Variable]:
    """The variables, and among them the member that `name` leads to."""
    if name is None:
        return variables
    reached = re.split(r"[.({]", name)[0]
    if reached not in variables:
        return variables
    variable = variables[reached]
    while variable.members is not None:
        inside = {reached + key: member for key, member in variable.members().items()}
        step = _MEMBER.match(name, len(reached))
        if not step or reached + step[0] not in inside:
            example = f", such as {next(iter(inside))}" if inside else ""
            raise InputError(f"the {variable.kind} {reached} holds {listing(inside)}; name an array in it{example}")
        reached += step[0]
        variable = inside[reached]
    return {**variables, reached: variable}
