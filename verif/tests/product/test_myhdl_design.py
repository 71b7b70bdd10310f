"""`core.block` within a user's MyHDL design, where inputs and clocks do not keep to our bench's timing."""

import pytest
from myhdl import Signal, Simulation, always, always_comb, block, delay, instance, traceSignals
from vcdvcd import VCDVCD

import qrhdl
from qrhdl.rtl.compiler.netlist import blocks
from qrhdl.verif.sim.python_bench import own_signals

CORE = qrhdl.MgsInverse(n=2)
MATRICES = [[[2, -4], [0, 8]], [[4, 1], [2, 5]], [[1, 0], [0, 3]]]
PERIOD = 10
DURATION = 60 * PERIOD


@pytest.fixture(autouse=True)
def _alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with own_signals():
        yield


def expected(matrices):
    return CORE.outputs.to_integers(CORE.model(CORE.encode(matrices)).data)


@block
def clock(clk):
    @always(delay(PERIOD // 2))
    def toggle():
        clk.next = not clk

    return toggle


@block
def buffer(late, early):
    @always_comb
    def follow():
        late.next = early

    return follow


@block
def user(core_clk, own_clk, matrices, answers):
    """A source and a sink of plain registers on `own_clk`, around a core on `core_clk`."""
    _, rst, s_axis, m_axis = CORE.ports()
    words = CORE.inputs.to_integers(CORE.encode(matrices).data)
    sent = Signal(0)
    inverter = CORE.block(core_clk, rst, s_axis, m_axis)

    @always(own_clk.posedge)
    def exchange():
        count = sent + 1 if s_axis.tvalid and s_axis.tready else int(sent)
        sent.next = count
        s_axis.tvalid.next = count < len(words)
        s_axis.tdata.next = words[count % len(words)]
        m_axis.tready.next = not m_axis.tready
        if m_axis.tvalid and m_axis.tready:
            answers.append(int(m_axis.tdata))

    return inverter, exchange


def run(*instances, duration=DURATION):
    simulation = Simulation(*instances)
    try:
        simulation.run(duration, quiet=True)
    finally:
        simulation.quit()


@pytest.mark.parametrize("is_core_late", [True, False])
def test_a_clock_that_is_a_delta_cycle_late_loses_no_beat(is_core_late):
    clk, late = Signal(False), Signal(False)
    answers = []
    clocks = (late, clk) if is_core_late else (clk, late)
    run(clock(clk), buffer(late, clk), user(*clocks, MATRICES, answers))
    assert answers == expected(MATRICES)


def test_two_instances_keep_apart_and_need_no_primitives(monkeypatch):
    monkeypatch.delattr(blocks, "processes")
    clk = Signal(False)
    first, second = [], []
    run(clock(clk), user(clk, clk, MATRICES, first), user(clk, clk, MATRICES[::-1], second))
    assert first == second[::-1] == expected(MATRICES)


def test_a_second_simulation_starts_from_zero():
    clk = Signal(False)
    answers = []
    design = user(clk, clk, MATRICES, answers)
    # This stops with a matrix in the core.
    run(clock(clk), design, duration=5 * PERIOD)
    run(clock(clk), design)
    assert answers == expected(MATRICES)


def test_a_trace_has_the_inner_signals():
    clk = Signal(False)
    answers = []
    run(clock(clk), traceSignals(user(clk, clk, MATRICES, answers)))
    assert answers == expected(MATRICES)

    dump = VCDVCD("user.vcd")
    changes = {name.split(".")[-1]: len(dump[name].tv) for name in dump.signals if ".core" in name}
    named = CORE._elaborate().named_signals()
    assert named.keys() <= changes.keys()
    assert sum(changes[name] > 1 for name in named) > len(named) / 2


def test_outputs_follow_an_input_between_edges_and_the_state_does_not():
    core = qrhdl.MgsInverse(n=2, bus="aligned")
    clk, aresetn, s_axis, m_axis = core.ports()
    ready = []
    valid = []

    @instance
    def glitch():
        for level in (False, True, False, True):
            aresetn.next = level
            yield delay(1)
            ready.append(bool(s_axis.tready))
        for _ in range(2 * core.latency()):
            for signal in (s_axis.tvalid, clk):
                signal.next = True
                yield delay(1)
                signal.next = False
                yield delay(1)
            valid.append(bool(m_axis.tvalid))

    run(core.block(clk, aresetn, s_axis, m_axis), glitch)
    assert ready == [False, True, False, True]
    assert len(valid) == 2 * core.latency() and not any(valid)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::myhdl.ConversionWarning")
def test_one_instance_simulates_and_converts_in_any_order(tmp_path):
    core = qrhdl.Vectorer(word=12, real=True)
    ports = core.ports()
    vectorer = core.block(*ports)
    texts = []
    valid = []

    @always(ports.clk.posedge)
    def offer():
        ports.s_axis.tvalid.next = True
        valid.append(bool(ports.m_axis.tvalid))

    for _ in range(2):
        vectorer.convert("Verilog", name="mine", no_myhdl_header=True)
        texts.append((tmp_path / "mine.v").read_text())
        valid.clear()
        run(vectorer, clock(ports.clk), offer)
        assert any(valid)
    assert texts[0] == texts[1] and "always @(posedge clk)" in texts[0]
