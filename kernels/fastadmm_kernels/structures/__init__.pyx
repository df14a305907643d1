"""Fused passes for problems of a special form."""

include "coordinates.pyx"
include "descent.pyx"
include "paths.pyx"
include "screening.pyx"
include "triangles.pyx"
