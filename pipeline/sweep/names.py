"""What is kept of each case, and the names that a store therefore claims."""

from collections.abc import Container

NORMS = {"l1": "L¹", "l2": "L²", "linf": "L∞"}
ERRORS = {f"{name}_error": f"{sign} error" for name, sign in NORMS.items()}
ORDERS = {
    f"{name}_order": f"{sign} order, from the next coarser mesh" for name, sign in NORMS.items()
}
# What a worker reports. Every finished case has all of these.
MEASURED = {
    "cpu_time": "CPU time of the time loop (s)",
    "wall_time": "wall time of the case, with set-up and repeats (s)",
    "steps": "time steps",
    "dt": "time step",
    "rho_min": "least density over all steps",
    "rho_max": "greatest density over all steps",
    "total_variation": "total variation at the end",
    "mass_defect": "change of mass, net of boundaries and sources",
    "kernel_mass": "sum of the kernel's weights",
    "cfl_ok": "whether the time step kept the scheme's bound",
    "repeats": "timings of which cpu_time is the least",
}
OPTIONAL = {
    "kernel_cells": "width of the kernel's support in cells",
    "reference_error": "estimated L¹ error of the reference itself",
}
DERIVED = ORDERS | {"reference_cells": "cells of the reference"}
TEXTS = {
    "message": "why the case diverged or failed",
    "cpu_model": "CPU that solved the case",
    "warning": "what is doubtful about the case's solution",
}
FLAGS = {"status": "state of the case", "planned": "1 if a sweep asked for the case, else 0"}

STATUSES = ("pending", "done", "diverged", "failed")
PENDING, DONE, DIVERGED, FAILED = range(4)

# Neither list grows: a later variable gives way to a sweep's own name, by `free_name`.
FIRST_VARIABLES = frozenset(
    "l1_error l2_error linf_error l1_order l2_order linf_order cpu_time wall_time steps dt rho_min "
    "rho_max total_variation mass_defect kernel_mass cfl_ok repeats kernel_cells reference_error "
    "reference_cells message cpu_model status planned".split()
)
RESERVED = FIRST_VARIABLES | frozenset(
    "case sample time position profiles references rho_initial "
    "support_a support_b domain_left domain_right".split()
)


def free_name(name: str, taken: Container[object]) -> str:
    while name in taken:
        name += "_"
    return name
