"""The solvers' kernels as plain functions that check their input, for Python and for Numba."""

include "calls.pyx"
include "maps.pyx"
include "products.pyx"
include "triangles.pyx"
