"""The language of schemes on plain NumPy arrays. It judges the compiler.

An array holds the whole line, as far as anything can reach. What is shifted in from beyond is NaN.
"""

import copy
import functools
import math

import numpy as np
from numpy.polynomial import Polynomial
from transcription import LIMITERS

PAD = 400
NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
MEANS_OF_POWERS = [
    [np.diff(Polynomial.basis(p).integ()([k - 0.5, k + 0.5]))[0] for p in range(5)]
    for k in range(-2, 3)
]


def gauss(f, low, high):
    return f(low + (high - low) * (NODES + 1) / 2) @ WEIGHTS * (high - low) / 2


def interpreted(scheme, *, initial, t_end, dt_ratio, **problem):
    """The final cell averages."""
    line = Line(len(initial), **problem)
    steps = math.ceil(t_end / (dt_ratio * line.dx) - 1e-9)
    rho = np.array(initial, dtype=float)
    for number in range(steps):
        step = Step(line, t_end / steps, number * t_end / steps)
        with np.errstate(invalid="ignore", divide="ignore"):
            rho = scheme(line.extended(rho), step)[line.inside]
    return rho


class Line:
    """Inflows are constant, and the flux is quadratic in rho."""

    def __init__(
        self, cells, *, flux, kernel, support, domain, boundary, kernel_weights="integral",
        source=lambda rho, A, x, t: 0 * rho, convolved=lambda rho: rho, limiter="minmod",
        numerical_flux="lax-friedrichs", theta=0.5, alpha=0.16, constants=None, scale=1.0,
        pad=PAD,
    ):  # fmt: skip
        vars(self).update(locals())
        self.sides = [boundary] * 2 if isinstance(boundary, str) else boundary
        self.on_ring, self.dx = boundary == "periodic", (domain[1] - domain[0]) / cells
        self.j = np.arange(cells) if self.on_ring else np.arange(-pad, cells + pad)
        self.inside = (self.j >= 0) & (self.j < cells)
        self.end_faces = [np.flatnonzero(self.j == j) for j in (-1, cells - 1)]

    def x(self, at):
        return np.clip(self.domain[0] + (self.j + 0.5 + at) * self.dx, *self.domain)

    def shift(self, u, k):
        moved = np.roll(u + 0.0 * self.j, -k)
        if k and not self.on_ring:
            moved[slice(-k, None) if k > 0 else slice(-k)] = np.nan
        return moved

    def origin(self, j):
        """The cell that j is an image of, whether mirrored, and the side that it lies past."""
        mirrored = False
        while not 0 <= j < self.cells and self.sides[int(j > 0)] == "wall":
            j, mirrored = (2 * self.cells if j > 0 else 0) - 1 - j, not mirrored
        return j, mirrored, None if 0 <= j < self.cells else self.sides[int(j > 0)]

    @functools.cached_property
    def images(self):
        """For each cell its origin, whether mirrored, and the inflow that it holds or NaN."""
        origins, mirrored, sides = zip(*map(self.origin, self.j), strict=True)
        fed = [side["inflow"] if isinstance(side, dict) else np.nan for side in sides]
        return np.array(origins), np.array(mirrored), np.array(fed)

    def extended(self, rho):
        origins, _, fed = self.images
        return np.where(np.isnan(fed), rho[np.clip(origins, 0, self.cells - 1)], fed)

    def extended_faces(self, left, right):
        origins, mirrored, fed = self.images
        pairs = np.array([left + 0.0 * self.j, right + 0.0 * self.j])
        pairs = pairs[:, np.clip(origins - self.j[0], 0, self.j.size - 1)]
        return np.where(np.isnan(fed), np.where(mirrored, pairs[::-1], pairs), fed)

    @functools.cached_property
    def whole(self):
        return gauss(lambda y: self.kernel(y, *self.support), *self.support)

    def integral(self, low, high, factor=lambda y: 1):
        """Of the scaled kernel, between two distances in cells."""
        a, b = self.support
        low, high = max(low * self.dx, a), min(high * self.dx, b)

        def part(y):
            return self.kernel(y, a, b) * factor(y / self.dx)

        return gauss(part, low, high) / self.whole if low < high else 0

    def point_weight(self, k):
        a, b = self.support
        inside = a <= k * self.dx <= b
        return inside * self.dx * self.kernel(k * self.dx, a, b) / self.whole

    def summed(self, u, weight):
        a, b = (end / self.dx for end in self.support)
        weights = {k: weight(k) for k in range(math.floor(a) - 1, math.ceil(b) + 2)}
        return sum((w * self.shift(u, -k) for k, w in weights.items() if w), 0.0 * self.j)

    def quartic(self, u):
        """For each cell, the coefficients of the quartic with the averages of five cells."""
        return np.linalg.inv(MEANS_OF_POWERS) @ [self.shift(u, k) for k in range(-2, 3)]


class Step:
    def __init__(self, line, dt, t):
        self.line, self.dt, self.t = line, dt, t
        self.theta, self.alpha, self.constants, self.scale = (
            line.theta,
            line.alpha,
            line.constants,
            line.scale,
        )

    @property
    def axes(self):
        return (Axis(self),)

    def later(self, c):
        later = copy.copy(self)
        later.t += c * self.dt
        return later

    def terms(self, u):
        line = self.line
        point = line.kernel_weights == "point"
        weight = line.point_weight if point else lambda k: line.integral(k - 0.5, k + 0.5)
        return line.summed(line.convolved(u), weight)

    def source(self, u, A, at=None):
        return self.line.source(u, A, self.line.x(sum((at or {}).values())), self.t)

    def update(self, u, fluxes, source=0):
        line, (x,) = self.line, self.axes
        flux = fluxes.get(x, 0) + 0.0 * line.j
        for side, face in zip(line.sides, line.end_faces, strict=True):
            flux[face] = 0 if side == "wall" else flux[face]
        new = u - x.ratio * (flux - line.shift(flux, -1)) + self.dt * source
        return line.extended(new[line.inside])

    # The problems that are interpreted stay away from vacuum.
    def nonnegative(self, u):
        return u

    def limit_outflow(self, u, fluxes, source=0):
        return fluxes


class Axis:
    def __init__(self, step):
        self.step, self.line = step, step.line
        self.dx, self.ratio, self.shift = self.line.dx, step.dt / self.line.dx, self.line.shift
        ends = zip((0, self.line.cells - 1), self.line.sides, strict=True)
        self.beside_wall = np.isin(self.line.j, [cell for cell, side in ends if side == "wall"])

    def __eq__(self, other):
        return True

    def __hash__(self):
        return 0

    def limiter(self, back, ahead):
        slope = np.vectorize(LIMITERS[self.line.limiter], otypes=[float])(back, ahead)
        return slope + 0 * (back + ahead)

    def flux(self, u, A, at=0):
        return self.line.flux(u, A, self.line.x(at), self.step.t)

    def speed(self, u, A, at=0):
        return (self.flux(u + 1, A, at) - self.flux(u - 1, A, at)) / 2

    def numerical_flux(self, u, v, A):
        line = self.line
        u, v, at_inflow = u + 0.0 * line.j, v + 0.0 * line.j, np.zeros(line.j.size, dtype=bool)
        for side, face, outer in zip(line.sides, line.end_faces, (u, v), strict=True):
            if isinstance(side, dict):
                outer[face], at_inflow[face] = side["inflow"], True
        mean = (self.flux(u, A, 0.5) + self.flux(v, A, 0.5)) / 2
        speeds = self.speed(u, A, 0.5), self.speed(v, A, 0.5)
        viscosity = np.maximum(*np.abs(speeds))
        if line.numerical_flux == "lax-friedrichs":
            own = line.alpha / self.ratio
            viscosity = np.where(at_inflow, np.minimum(viscosity, own), own)
        flux = mean - viscosity / 2 * (v - u)
        if line.numerical_flux == "godunov":
            share = np.clip(np.nan_to_num(speeds[0] / (speeds[0] - speeds[1])), 0, 1)
            fluxes = [self.flux(w, A, 0.5) for w in (u, v, u + share * (v - u))]
            flux = np.where(u <= v, np.min(fluxes, axis=0), np.max(fluxes, axis=0))
        for side, face in zip(line.sides, line.end_faces, strict=True):
            flux[face] = 0 if side == "wall" else flux[face]
        return flux

    def face_terms(self, left, right):
        line = self.line
        l, r = map(line.convolved, line.extended_faces(left, right))
        if line.kernel_weights == "point":
            return line.summed((line.shift(l, 1) + r) / 2, line.point_weight)
        return line.summed((l + r) / 2, lambda k: line.integral(k, k + 1))

    def precise_terms(self, u):
        line = self.line
        nodes, weights = np.polynomial.legendre.leggauss(3)
        q = weights / 2 @ line.convolved(np.vander(nodes / 2, 5, increasing=True) @ line.quartic(u))
        if line.convolved(0.37) == 0.37:
            q = u
        # At the distance y from the face, cell j − k is at k + ½ − y from its centre.
        return sum(
            line.summed(
                coefficient,
                lambda k, p=power: line.integral(k, k + 1, lambda y: (k + 0.5 - y) ** p),
            )
            for power, coefficient in enumerate(line.quartic(q))
        )
