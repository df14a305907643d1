"""The lifted form of a problem, and its scaling."""
