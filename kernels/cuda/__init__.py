"""CUDA twins of the Numba kernels. Every module here but `sources` imports CuPy."""
