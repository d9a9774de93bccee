"""Turn one vehicle's numbers into a plan. The engine has no I/O, no clock and no units.

A problem passes through these modules, in order:

    problem    the public `Problem` and `Plan`, and the checks on a problem
    clocked    the wider form with two clocks, which the rest of pitplan builds directly
    solver     the entry points
    layout     the problem as NumPy tables, with the help of `pieces`, `rule_columns` and `margins`
    best       the steps of the `best` method
    kernels/   the hot loops, compiled by Numba
    given      the chosen visits as a `Plan`, with each task's reasons

`problem`, `clocked`, `rules` and `wear` are plain Python. Importing `solver` loads Numba, so only code that
plans does so.
"""
