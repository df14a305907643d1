"""Differentiable functions."""

include "smooth.pyx"
include "gradients.pyx"
include "margins.pyx"
