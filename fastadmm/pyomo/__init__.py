"""Registers ``SolverFactory("fastadmm")`` with Pyomo, for continuous LPs and QPs."""

try:
    from pyomo.opt import SolverFactory
except ImportError as error:
    raise ImportError("fastadmm.pyomo needs Pyomo, the extra 'pyomo'") from error

from fastadmm.pyomo._solver import FastADMM

SolverFactory.register("fastadmm", "ADMM and Newton steps, for continuous LPs and QPs")(FastADMM)

__all__ = ["FastADMM"]
