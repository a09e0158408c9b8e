"""The compiled part of the solver.

A step is a sequence of passes over rows of numbers. Each pass is compiled on its own, with the
user's formulas inlined, and the time loop calls it by address. So a new flux compiles two short
loops, and a new limiter one. Numba is imported only when a pass has to be compiled.
"""
