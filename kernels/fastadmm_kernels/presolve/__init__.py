"""Removes rows and variables from a quadratic program, and puts them back into its answer."""
