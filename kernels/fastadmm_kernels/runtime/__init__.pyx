"""Raw pointers, threads, deadlines and single passes over vectors."""

include "base.pyx"
include "callbacks.pyx"
include "costs.pyx"
include "deadline.pyx"
include "inspection.pyx"
include "magnitudes.pyx"
include "team.pyx"
