"""The two-block iteration and its acceleration."""

include "anderson.pyx"
include "half_steps.pyx"
include "halpern.pyx"
include "penalty.pyx"
include "splitting.pyx"
include "iteration.pyx"
