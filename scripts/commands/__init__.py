"""One module for each command, and what they share: `options`, `compute`, `summary`, `output` and `streams`.

NumPy and the cores are imported inside the functions that use them, which keeps --help quick.
"""
