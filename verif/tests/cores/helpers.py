from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script


def run(core, beats, simulator):
    """The trace of an unstalled run that the scoreboard has passed, and the timing of its jobs."""
    script = Script.plain(beats)
    trace = simulate(Design(core), script, simulator)
    return trace, judge(core, script, trace).stretches[0].timing
