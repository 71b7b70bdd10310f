"""`mgs-inverse --schedule fast`: two time units a column, on real or complex lanes.

`array` is the top circuit, and explains the method. `factors` says what the two arithmetics give to the `lanes`.
"""
