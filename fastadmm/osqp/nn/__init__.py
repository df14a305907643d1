"""OSQP's layers for neural networks."""
