"""Proximal maps."""

include "proximal.pyx"
include "elementwise.pyx"
include "entropies.pyx"
include "groups.pyx"
include "projections.pyx"
include "sequences.pyx"
include "term.pyx"
