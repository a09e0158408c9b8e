"""For the pipeline: checking, planning, running and comparing cases. None of it is public."""

from .checks import CHECKS
from .machine.cache import digest_of_files
from .mesh.kernels import support_of
from .mesh.sampling import centres, exact_solution
from .mesh.transfer import error_norms, transfer
from .plan import KERNEL_MASS_TOLERANCE, WITHOUT_EFFECT_ON_STEPS, Plan
from .revisions import COMPARABLE_VERSION, revision_of
from .run import run
from .workspace import workspace_for

__all__ = [
    "CHECKS",
    "COMPARABLE_VERSION",
    "KERNEL_MASS_TOLERANCE",
    "WITHOUT_EFFECT_ON_STEPS",
    "Plan",
    "centres",
    "digest_of_files",
    "error_norms",
    "exact_solution",
    "revision_of",
    "run",
    "support_of",
    "transfer",
    "workspace_for",
]
