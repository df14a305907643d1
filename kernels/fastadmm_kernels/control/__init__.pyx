"""The run that steers every algorithm, and what it asks of an algorithm and of a criterion."""

include "algorithm.pyx"
include "measuring.pyx"
include "run.pyx"
