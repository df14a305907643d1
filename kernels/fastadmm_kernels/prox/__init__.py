"""Proximal maps."""
