"""A netlist as straight-line C, which works out one clock at each call.

    operations   What each operation means, on exact integers.
    terms        The values of one clock, with their ranges. Constants fold, and equal terms are shared.
    lowering     Each primitive as terms.
    ordering     Which terms are needed, and in which order.
    storage      Where the C keeps each value.
    statements   Each term as C.
    source       The whole circuit as C.
    keywords     The names that C does not leave free.

Only the last four know any C, so a simulator in another language can share the rest.
"""
