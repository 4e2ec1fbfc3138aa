"""The BUSZ codec as machine code, which numba compiles from `kernels`. `loading` decides when that happens."""
