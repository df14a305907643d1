"""The lifted form of a problem, and its scaling."""

include "quadratic.pyx"
include "lifted.pyx"
include "logscaling.pyx"
include "equilibration.pyx"
include "scaling.pyx"
