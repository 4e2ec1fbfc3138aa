"""The functions that numba compiles. Only the compiling process imports them.

They allocate nothing, and nothing checks their indexes unless NUMBA_BOUNDSCHECK=1. So each module says why its indexes
are in range. All numbers are unsigned 64-bit ones, as numba compares a mix of signed and unsigned as floats.
"""
