"""The result of one run."""

from dataclasses import dataclass, field

from .formulas.trees import Array
from .problem.geometry import Domain, Mesh, centres, intervals_of


@dataclass(slots=True)
class Solution:
    """The result of `solve`. docs/python.md describes each field."""

    rho: Array
    times: Array
    snapshots: Array
    domain: Domain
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
    unknowns: tuple[str, ...] = ("rho",)
    measures: dict[str, float] = field(default_factory=dict)

    @property
    def _mesh(self) -> Mesh:
        intervals = intervals_of(self.domain)
        return Mesh(intervals, self.rho.shape[-len(intervals) :])

    @property
    def x(self) -> Array:
        return centres(self._mesh.intervals[0], self._mesh.shape[0])

    @property
    def dx(self) -> float:
        return self._mesh.spacings[0]

    @property
    def y(self) -> Array | None:
        intervals, shape = self._mesh
        return centres(intervals[1], shape[1]) if len(shape) > 1 else None

    @property
    def dy(self) -> float | None:
        return self._mesh.spacings[1] if len(self._mesh.shape) > 1 else None
