"""Fused passes for problems of a special form."""
