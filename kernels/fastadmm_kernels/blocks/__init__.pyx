"""Factors a matrix by its blocks, where they repeat: side by side, in vector lanes and threads."""

include "partition.pyx"
include "patterns.pyx"
include "plan.pyx"
include "family.pyx"
include "arrow.pyx"
include "analysis.pyx"
