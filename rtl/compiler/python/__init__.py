"""A netlist's `program` as straight-line Python, which MyHDL simulates in place of a process for each operator.

planning    Which terms get a variable, and under which conditions each is worked out.
source      The whole circuit as a Python generator.
processes   The MyHDL processes that join that generator to signals.
block       The block that gives those processes to the simulator, and the primitives to the converter.
"""
