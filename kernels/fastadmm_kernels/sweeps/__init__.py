"""Iterations that update one block after another."""
