"""Compiled loops behind fastadmm. Private: they trust the values, though not the sizes, given."""
