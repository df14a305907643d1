"""Solvers for the linear step of ADMM, and the choice among them."""
