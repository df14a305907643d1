"""Pivots from an answer of a linear program to a vertex, and from one vertex to the next."""

include "lines.pyx"
include "nucleus.pyx"
include "elimination.pyx"
include "basis.pyx"
include "tableau.pyx"
include "methods.pyx"
include "crossover.pyx"
