"""Mutation testing: how many planted faults does the regression catch?

A fault goes through four steps, which `scoring` runs for each build and then counts:

1. It is planted. `circuits`, with `rewriting`, changes an expression in a circuit's Python. `faults` changes a
   statement of the Verilog. One design holds all the faults of a build, so that Verilator compiles it only once.
2. It is switched on. `faults` writes the faulty formula beside the original, with a signal that chooses between them.
   A fault whose switch is on is *live*. With none live, the design behaves as the core does.
3. It is tried. `trial` runs the regression's stimulus with the fault live. If the scoreboard fails, the fault is
   *caught*. Otherwise it is a *survivor*.
4. A survivor goes to the model checker. It is *equivalent* if `equivalence` proves, with `miter` and `connections`,
   that no stimulus could show it at the ports. Otherwise it is *unresolved*, and counts against the regression.
"""
