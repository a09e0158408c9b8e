"""For the pipeline: checking, planning, running and comparing cases. None of it is public."""

from .checks import CHECKS
from .doubts import KERNEL_MASS_TOLERANCE, KERNEL_UNRESOLVED, PAST_THE_BOUND, outside_theory
from .machine.cache import digest_of_files
from .mesh.kernels import support_of
from .mesh.sampling import centres, exact_solution
from .mesh.states import Range
from .mesh.transfer import error_norms, transfer
from .plan import WITHOUT_EFFECT_ON_STEPS, Plan
from .revisions import COMPARABLE_VERSIONS, judged_anew, revision_of
from .run import run
from .trial import Trial, try_out

__all__ = [
    "CHECKS",
    "COMPARABLE_VERSIONS",
    "KERNEL_MASS_TOLERANCE",
    "KERNEL_UNRESOLVED",
    "PAST_THE_BOUND",
    "WITHOUT_EFFECT_ON_STEPS",
    "Plan",
    "Range",
    "Trial",
    "centres",
    "digest_of_files",
    "error_norms",
    "exact_solution",
    "judged_anew",
    "outside_theory",
    "revision_of",
    "run",
    "support_of",
    "transfer",
    "try_out",
]
