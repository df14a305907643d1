"""Quadratic programs, from the caller's arrays to the answer."""
