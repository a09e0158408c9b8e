"""For the pipeline: checking, planning, running and comparing cases. None of it is public."""

from .checks import CHECKS
from .doubts import KERNEL_MASS_TOLERANCE, KERNEL_UNRESOLVED, PAST_THE_BOUND, outside_theory
from .given_states import measures_over_space
from .journal import Journal, Snapshot
from .machine.cache import digest_of_files
from .machine.capacity import memory_limit
from .mesh.given import exact_solution
from .mesh.kernels import kernels_of
from .mesh.measured import check_places
from .mesh.obstacles import obstacle_cells
from .mesh.ranges import Range
from .mesh.transfer import error_norms, transfer
from .plan import WITHOUT_EFFECT_ON_STEPS, Plan
from .problem.geometry import centres
from .revisions import COMPARABLE_VERSIONS, judged_anew, revision_of
from .run import run, settled
from .solution import Solution
from .trial import Trial, try_out

__all__ = [
    "CHECKS",
    "COMPARABLE_VERSIONS",
    "KERNEL_MASS_TOLERANCE",
    "KERNEL_UNRESOLVED",
    "PAST_THE_BOUND",
    "WITHOUT_EFFECT_ON_STEPS",
    "Journal",
    "Plan",
    "Range",
    "Snapshot",
    "Solution",
    "Trial",
    "centres",
    "check_places",
    "digest_of_files",
    "error_norms",
    "exact_solution",
    "judged_anew",
    "kernels_of",
    "measures_over_space",
    "memory_limit",
    "obstacle_cells",
    "outside_theory",
    "revision_of",
    "run",
    "settled",
    "transfer",
    "try_out",
]
