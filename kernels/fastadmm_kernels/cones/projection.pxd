cpdef enum:
    ZERO = 0
    SECOND_ORDER = 1  # of size 1, it is the half-line
    EXPONENTIAL = 2
    DUAL_EXPONENTIAL = 3
    POWER = 4
    DUAL_POWER = 5
    SEMIDEFINITE = 6  # of a packed matrix
    SQUARE_SEMIDEFINITE = 7  # of a whole one
