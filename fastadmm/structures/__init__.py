"""Faster algorithms for problems of a special form, one to a folder."""
