"""Fused passes for problems of a special form."""

include "completion.pyx"
include "coordinates.pyx"
include "descent.pyx"
include "links.pyx"
include "paths.pyx"
include "screening.pyx"
include "triangles.pyx"
