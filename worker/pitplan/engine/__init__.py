"""The maths: numbers in, plan out. No I/O, no clock, no units.

`problem` and `wear` are plain Python. Importing `solver` loads Numba, so only code that plans does so.
"""
