"""One module for each command, and what they share: `options`, `compute`, `summary` and `output`.

NumPy and the cores are imported inside the functions that use them, which keeps --help quick.
"""
