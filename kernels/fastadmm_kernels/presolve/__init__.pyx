"""Removes rows and variables from a quadratic program, and puts them back into its answer."""

include "draft.pyx"
include "postsolve.pyx"
include "substitution.pyx"
include "rules.pyx"
include "parallel.pyx"
