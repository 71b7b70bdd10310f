"""The operations of each folded core, and what feeds them. A port's name begins with the channel that it reads."""

from functools import cache

from qrhdl.models.fold.schedule import Depth, Depths, Kind, Operation, Schedule

# A core has at most one of each of these.
TOKEN = Operation(Kind.TOKEN)
BOTTOM = Operation(Kind.BOTTOM)
COLLECTOR = Operation(Kind.COLLECTOR)

# The units that only move data.
_TRANSPORT_DEPTHS: Depths = {
    Kind.TOKEN: Depth(alone=0, sharing=0),
    Kind.FEEDER: Depth(alone=1, sharing=1),
    Kind.COLLECTOR: Depth(alone=0, sharing=0),
}
# The units that compute, deep enough for 100 MHz in a slow FPGA.
_ARRAY_DEPTHS: Depths = {
    Kind.VECTORER: Depth(alone=32, sharing=54),
    Kind.ROTATOR: Depth(alone=10, sharing=17),
    Kind.BOTTOM: Depth(alone=6, sharing=6),
}
_BEAM_DEPTHS: Depths = {
    Kind.ELIMINATOR: Depth(alone=6, sharing=11),
    Kind.VECTORER: Depth(alone=40, sharing=70),
    Kind.ROTATOR: Depth(alone=18, sharing=22),
    Kind.BOTTOM: Depth(alone=15, sharing=15),
}
# Beyond this word, each product is in several pieces, and a unit is a third deeper.
_LONGEST_NARROW_WORD = 18

# For each of an operation's ports, the operation that feeds it.
_Ports = dict[str, Operation]
_Graph = dict[Operation, _Ports]


def _depths(narrow: Depths, word: int) -> Depths:
    """Gives the depth of every kind of unit, from those of the computing units at a `narrow` word."""
    depths = dict(_TRANSPORT_DEPTHS)
    for kind, depth in narrow.items():
        if word > _LONGEST_NARROW_WORD:
            depth = Depth(depth.alone * 4 // 3, depth.sharing * 4 // 3)
        depths[kind] = depth
    return depths


def _add_feeders(graph: _Graph, columns: int) -> dict[int, Operation]:
    """Adds the operations that bring in a slot's token and its lanes. Gives the one for each column."""
    graph[TOKEN] = {}
    feeders = {column: Operation(Kind.FEEDER, 0, column) for column in range(columns)}
    for feeder in feeders.values():
        graph[feeder] = {}
    return feeders


def _add_triangle(graph: _Graph, rows: range, samples: dict[int, Operation]) -> _Ports:
    """Adds the array's `rows` below `samples`, the source of each column. Gives ports for what leaves its last row."""
    token = TOKEN
    samples = dict(samples)
    for row in rows:
        vectorer = Operation(Kind.VECTORER, row, row)
        graph[vectorer] = {"token": token, "sample": samples.pop(row)}
        token = vectorer
        for column, source in samples.items():
            rotator = Operation(Kind.ROTATOR, row, column)
            graph[rotator] = {"rotation": vectorer, "sample": source}
            samples[column] = rotator

    outputs = {"token": token}
    for column, source in samples.items():
        outputs[f"sample{column}"] = source
    return outputs


def _add_collector(graph: _Graph, rows: range, ports: _Ports) -> None:
    """Adds the operation that gathers a slot again, from these `ports` and from the vectorer of each row."""
    lanes = {f"lane{row}": Operation(Kind.VECTORER, row, row) for row in rows}
    graph[COLLECTOR] = ports | lanes


@cache
def array_schedule(n: int, rhs: int, word: int, fold: int, *, solving: bool) -> Schedule:
    """Gives the schedule of `givens-qr`, or with `solving`, that of the array of `givens-solve`."""
    graph: _Graph = {}
    feeders = _add_feeders(graph, n + rhs)
    outputs = _add_triangle(graph, range(n), feeders)
    if solving:
        # The bottom unit measures the residual, and passes the token on in its summary.
        graph[BOTTOM] = dict(outputs)
        del outputs["token"]
        outputs["summary"] = BOTTOM
    _add_collector(graph, range(n), outputs)
    return Schedule(graph, _depths(_ARRAY_DEPTHS, word), fold)


@cache
def beam_schedule(n: int, k: int, word: int, fold: int) -> Schedule:
    """Gives the schedule of a beamformer with n sensors and k constraints. Column n is the response's."""
    graph: _Graph = {}
    feeders = _add_feeders(graph, n + 1)

    # Each later column goes through a chain of eliminators, one for each constraint. The newest constraint is the
    # last, so a column meets them last first.
    reduced = {}
    for column in range(k, n + 1):
        total = feeders[column]
        for row in reversed(range(k)):
            eliminator = Operation(Kind.ELIMINATOR, row, column)
            graph[eliminator] = {"setting": TOKEN, "pivot": feeders[row], "total": total}
            total = eliminator
        reduced[column] = total

    outputs = _add_triangle(graph, range(k, n), reduced)
    graph[BOTTOM] = outputs | {"response": reduced[n]}
    _add_collector(graph, range(k, n), {"summary": BOTTOM})
    return Schedule(graph, _depths(_BEAM_DEPTHS, word), fold)
