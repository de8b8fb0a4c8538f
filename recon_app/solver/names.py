"""The names of the methods and of the ways a run can end. Importing them loads no kernels."""

from typing import Literal, NamedTuple

METHODS = ("basic", "sequential", "parallel", "combined", "relaxation", "cimmino")


class Name(NamedTuple):
    title: str
    does: str


METHOD_NAMES = {
    "basic": Name("Algorithm 1: basic", "Adds up all violated rays, and takes one step a cycle."),
    "sequential": Name("Algorithm 2: sequential", "Takes a step for each view, one after another."),
    "parallel": Name(
        "Algorithm 3: parallel", "Finds all views' steps at once, and takes their mean."
    ),
    "combined": Name("Algorithm 3: combined", "Merges all views' steps into one longer step."),
    "relaxation": Name("Relaxation", "Takes a step for each violated ray, one after another."),
    "cimmino": Name("Cimmino's method", "Takes the mean of the steps to all violated rays."),
    "fbp": Name("Filtered back projection", "Filters each view and smears it back; no cycles."),
}

Status = Literal["running", "feasible", "infeasible", "converged", "cycle-limit", "cancelled"]
