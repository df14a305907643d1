from array import array

from fastadmm_kernels.files.builder import Builder

class Records(Builder):
    curvature_lines: array[float]
