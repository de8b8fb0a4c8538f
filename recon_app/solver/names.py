"""The names of the methods and of the ways a run can end. Importing them loads no kernels."""

from typing import Literal

METHODS = ("basic", "sequential", "parallel", "combined", "relaxation", "cimmino")

Status = Literal["running", "feasible", "infeasible", "converged", "cycle-limit", "cancelled"]
