"""What is kept of each case, and the names that a store therefore claims."""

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
TEXTS = {"message": "why the case diverged or failed", "cpu_model": "CPU that solved the case"}
FLAGS = {"status": "state of the case", "planned": "1 if a sweep asked for the case, else 0"}

STATUSES = ("pending", "done", "diverged", "failed")
PENDING, DONE, DIVERGED, FAILED = range(4)

_OTHER_NAMES = (
    "case sample time position profiles references rho_initial "
    "support_a support_b domain_left domain_right"
)
RESERVED = frozenset(
    [*ERRORS, *MEASURED, *OPTIONAL, *DERIVED, *TEXTS, *FLAGS, *_OTHER_NAMES.split()]
)
