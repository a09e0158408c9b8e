"""The result of one run."""

from dataclasses import dataclass

from .formulas.trees import Array
from .mesh.sampling import centres


@dataclass(slots=True)
class Solution:
    """The result of `solve`. docs/python.md describes each field."""

    rho: Array
    times: Array
    snapshots: Array
    domain: tuple[float, float]
    steps: int
    dt: float
    cpu_time: float
    rho_min: float
    rho_max: float
    total_variation: float
    mass_defect: float
    kernel_mass: float
    cfl_ok: bool
    warnings: tuple[str, ...] = ()

    @property
    def x(self) -> Array:
        return centres(self.domain, self.rho.size)

    @property
    def dx(self) -> float:
        return (self.domain[1] - self.domain[0]) / self.rho.size
