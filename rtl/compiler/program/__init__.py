"""One clock of a netlist as a straight-line program, in no language yet. The packages `c` and `python` write it out.

operations   What each operation means, on exact integers.
terms        The values of one clock, with their ranges. Constants fold, and equal terms are shared.
lowering     Each primitive as terms.
ordering     Which terms are needed, and in which order.
"""
