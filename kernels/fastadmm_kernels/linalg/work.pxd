# Work is counted in sparse multiply-adds, about 0.6 ns each.

cdef extern from *:
    """
    #define BLAS_WORK 0.05
    #define DENSE_ENTRY_WORK 0.3
    """
    const double BLAS_WORK  # a multiply-add inside a blocked dense routine
    const double DENSE_ENTRY_WORK  # an entry of a dense product, which needs no index
