"""A piecewise-linear loss on a tall matrix, solved on a working set of rows."""

from fastadmm.structures.quantile._iteration import BandSearch, PiecewiseLinearRows

__all__ = ["BandSearch", "PiecewiseLinearRows"]
