from array import array

from fastadmm_kernels.files.builder import Builder

REPEATED_ENTRY: str

class Records(Builder):
    curvature_lines: array[float]
