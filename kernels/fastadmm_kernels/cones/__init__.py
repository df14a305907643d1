"""Cones: their projections, and their barriers for Newton steps."""
