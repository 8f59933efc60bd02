"""CUDA versions of the Numba kernels. Every module here but `sources` imports CuPy."""
