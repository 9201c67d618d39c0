"""The use of numba, and the containers that kernels share."""
