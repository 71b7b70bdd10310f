"""From Verilog to gates, and the model checkers that work on them. They know no core.

Read the modules in this order:

- `gates`: a circuit of AND gates, inverters and latches, which all the others share.
- `netlist` and `cells`: Yosys reads the Verilog, and its cells are made into those gates.
- `checker`: asks ABC whether a signal can ever be high. It suits a claim that depends on few clocks.
- `reachable` and `ordering`: find every state with decision diagrams. They suit counting the jobs in a pipeline.
- `enumerated`: finds every state one by one. It suits a circuit with many queues and few jobs in them.
"""
