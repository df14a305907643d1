"""Iterations that update one block after another."""

include "updates.pyx"
include "coordinates.pyx"
include "exact.pyx"
include "sweeps.pyx"
include "inexact.pyx"
include "jacobi.pyx"
include "panels.pyx"
