"""The two-block iteration and its acceleration."""
