"""The operations of each folded core, and what feeds them. A port's name begins with the channel that it reads."""

from functools import cache

from qrhdl.models.fold.schedule import Depths, Kind, Operation, Schedule

TOKEN = Operation(Kind.TOKEN)
BOTTOM = Operation(Kind.BOTTOM)
COLLECTOR = Operation(Kind.COLLECTOR)

# Deep enough for 100 MHz in a slow FPGA.
_ARRAY_DEPTHS: Depths = {Kind.VECTORER: (32, 54), Kind.ROTATOR: (10, 17), Kind.BOTTOM: (6, 6)}
_BEAM_DEPTHS: Depths = {
    Kind.ELIMINATOR: (6, 11),
    Kind.VECTORER: (40, 70),
    Kind.ROTATOR: (18, 22),
    Kind.BOTTOM: (15, 15),
}
# Beyond this word, each product is in several pieces, and a unit is a third deeper.
_LONGEST_NARROW_WORD = 18

_Graph = dict[Operation, dict[str, Operation]]


def _depths(narrow: Depths, word: int) -> Depths:
    thirds = 3 + (word > _LONGEST_NARROW_WORD)
    arithmetic = {kind: (alone * thirds // 3, sharing * thirds // 3) for kind, (alone, sharing) in narrow.items()}
    return {Kind.TOKEN: (0, 0), Kind.FEEDER: (1, 1), Kind.COLLECTOR: (0, 0), **arithmetic}


def _triangle(graph: _Graph, rows: range, samples: dict[int, Operation]) -> dict[str, Operation]:
    """Add the array below `samples`, the source of each column. Gives the ports that its outputs need."""
    token = TOKEN
    samples = dict(samples)
    for row in rows:
        vectorer = Operation(Kind.VECTORER, row, row)
        graph[vectorer] = {"token": token, "sample": samples.pop(row)}
        for column, source in samples.items():
            samples[column] = Operation(Kind.ROTATOR, row, column)
            graph[samples[column]] = {"rotation": vectorer, "sample": source}
        token = vectorer
    return {"token": token} | {f"sample{column}": source for column, source in samples.items()}


def _collect(graph: _Graph, rows: range, ports: dict[str, Operation]) -> None:
    graph[COLLECTOR] = ports | {f"lane{row}": Operation(Kind.VECTORER, row, row) for row in rows}


def _feeders(graph: _Graph, columns: int) -> dict[int, Operation]:
    feeders = {column: Operation(Kind.FEEDER, 0, column) for column in range(columns)}
    graph |= {TOKEN: {}} | {feeder: {} for feeder in feeders.values()}
    return feeders


@cache
def array_schedule(n: int, rhs: int, word: int, fold: int, *, solving: bool) -> Schedule:
    graph: _Graph = {}
    outputs = _triangle(graph, range(n), _feeders(graph, n + rhs))
    if solving:
        graph[BOTTOM] = dict(outputs)
        del outputs["token"]
        outputs["summary"] = BOTTOM
    _collect(graph, range(n), outputs)
    return Schedule(graph, _depths(_ARRAY_DEPTHS, word), fold)


@cache
def beam_schedule(n: int, k: int, word: int, fold: int) -> Schedule:
    """Column n is the response's. The newest constraint is the last, so a column meets them last first."""
    graph: _Graph = {}
    feeders = _feeders(graph, n + 1)
    reduced = {}
    for column in range(k, n + 1):
        total = feeders[column]
        for row in reversed(range(k)):
            reduced[column] = Operation(Kind.ELIMINATOR, row, column)
            graph[reduced[column]] = {"setting": TOKEN, "pivot": feeders[row], "total": total}
            total = reduced[column]
    outputs = _triangle(graph, range(k, n), reduced)
    graph[BOTTOM] = outputs | {"response": reduced[n]}
    _collect(graph, range(k, n), {"summary": BOTTOM})
    return Schedule(graph, _depths(_BEAM_DEPTHS, word), fold)
