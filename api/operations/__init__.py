"""The NumPy-like functions. The host scales and rearranges; the cores compute.

Every operation has the same three steps. Its `prepare_...` function checks the arrays, chooses a core and scales the
data into beats. The `Engine` runs those. Then a `finish` step scales the answer back.

The docstrings use these words:

- A *stack* is an array with the axes (problem, row, column). The caller's arrays may have any axes before the last
  two. Their shape is called `leading`, and the results get it back.
- The *caller's units* are those of the arrays as given. The *core's units* are those after scaling, in which the values
  fit the core's format: ±32 at 18/12. Both are floats; only a core's `encode` rounds to integers.
- Every scale is a power of two, which is exact, and is kept as its *exponent*: `scaled(a, e)` is a·2**e. Exponents keep
  all three axes, so that they broadcast. The rows' are (problem, row, 1), and the columns' (problem, 1, column).
- `norm_exponent(a, axis=1, target=t)` gives the exponents that bring each column's norm to between t/2 and t.
  With axis=2 it does that for each row.

The public functions are in `inverting`, `factorising`, `solving`, `beamforming` and `equalising`.
"""
