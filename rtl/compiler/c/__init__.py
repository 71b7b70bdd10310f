"""A netlist's `program` as straight-line C, which works out one clock at each call.

storage      Where the C keeps each value.
statements   Each term as C.
source       The whole circuit as C.
keywords     The names that C does not leave free.
"""
