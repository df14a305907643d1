"""Newton steps that finish a problem with piecewise-linear terms."""

from fastadmm.methods.newton._iteration import NewtonFinisher

__all__ = ["NewtonFinisher"]
