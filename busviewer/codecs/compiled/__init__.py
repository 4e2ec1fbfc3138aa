"""BUSZ blocks in machine code, which numba makes of `kernels`. `loading` says when and how it is made."""
