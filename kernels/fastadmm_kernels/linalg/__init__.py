"""Matrices, their factorisations and the linear step."""
