"""The language of schemes for a system in 2D, on NumPy arrays with the axes (unknown, x, y).

As in interpreter.py, an array holds all that anything can reach. Each kernel is a product of one
in x and one in y, so the sums along a line serve here too.
"""

import copy
import itertools
import math

import numpy as np
from interpreter import MEANS_OF_POWERS, Line
from transcription import LIMITERS

GAUSS = np.polynomial.legendre.leggauss(3)


def interpreted(scheme, *, initial, t_end, dt_ratio, **problem):
    plane = Plane(initial.shape[1:], **problem)
    steps = math.ceil(t_end / (dt_ratio * min(line.dx for line in plane.lines)) - 1e-9)
    rho = plane.restricted(plane.free) * initial
    for number in range(steps):
        step = Step(plane, t_end / steps, number * t_end / steps)
        with np.errstate(invalid="ignore", divide="ignore"):
            rho = plane.restricted(plane.free * scheme(plane.extended(plane.padded(rho)), step))
    return rho


class Plane:
    """A flux is quadratic in its own unknown, and holds no other. An inflow is a function of x, y.

    `terms` has for each its q, its kernel along a line, and its support along each axis.
    """

    def __init__(
        self, shape, *, flux, source, terms, domain, boundary, obstacle, kernel_weights, limiter,
        numerical_flux, theta, scale, pad,
    ):  # fmt: skip
        vars(self).update(locals())

        def line(axis, kernel=None, support=None):
            sides = boundary[2 * axis : 2 * axis + 2]
            return Line(
                shape[axis], flux=None, kernel=kernel, support=support, domain=domain[axis],
                boundary="periodic" if "periodic" in sides else sides, pad=pad,
            )  # fmt: skip

        self.lines = [line(0), line(1)]
        self.sums = [[line(d, kernel, support[d]) for d in (0, 1)] for _, kernel, support in terms]
        self.zeros = np.zeros((1, *(line.j.size for line in self.lines)))
        free = 1.0 - obstacle(*self.place()) + self.zeros
        for axis, line in enumerate(self.lines):
            cells = np.clip([line.origin(j)[0] for j in line.j], 0, line.cells - 1)
            free = free.take(cells - line.j[0], 1 + axis)
        self.free = free

    def place(self, at=(0, 0)):
        return self.lines[0].x(at[0])[:, None], self.lines[1].x(at[1])

    def along(self, axis, values):
        return np.reshape(values, (-1, 1) if axis == 0 else -1)

    def restricted(self, u):
        return u[:, self.lines[0].inside][:, :, self.lines[1].inside]

    def padded(self, rho):
        return np.pad(rho, [(0, 0), *[(-line.j[0],) * 2 for line in self.lines]])

    def shift(self, u, axis, k):
        moved = np.roll(u + self.zeros, -k, 1 + axis).swapaxes(0, 1 + axis)
        if k and not self.lines[axis].on_ring:
            moved[slice(-k, None) if k > 0 else slice(-k)] = np.nan
        return moved.swapaxes(0, 1 + axis)

    def images(self, axis, repeats):
        """Each cell's origin, whether it is mirrored, and for each inflow the cells past it."""
        line = self.lines[axis]
        origins, mirrored, _ = zip(*map(line.origin, line.j), strict=True)
        fed = [
            (end, side["inflow"]) for end, side in enumerate(line.sides) if isinstance(side, dict)
        ]
        past = [
            (inflow, self.along(axis, [j >= line.cells if end else j < 0 for j in origins]))
            for end, inflow in fed
        ]
        origins = np.clip(origins, 0, line.cells - 1) if repeats else np.array(origins)
        return np.clip(origins - line.j[0], 0, line.j.size - 1), self.along(axis, mirrored), past

    def extended(self, u, repeats=True, outside=lambda inflow: inflow, at=(0, 0), axes=(0, 1)):
        """By the walls' and inflows' rules. Past two inflows it is their mean."""
        total, count = 0, 0
        for axis in axes:
            origins, _, past = self.images(axis, repeats)
            u = (u + self.zeros).take(origins, 1 + axis)
            for inflow, cells in past:
                total, count = total + cells * outside(self.inflow(inflow, axis, at)), count + cells
        return np.where(count, total / np.maximum(count, 1), u)

    def inflow(self, density, axis, at):
        """Ghost cells take it from the boundary's point that their images are nearest to."""
        origins, mirrored, _ = self.images(1 - axis, repeats=False)

        def at_images(offsets):
            values = np.array([one + self.zeros[0] for one in density(*self.place(offsets))])
            return values.take(origins, 2 - axis)

        flipped = [cells if d == axis else -cells for d, cells in enumerate(at)]
        return np.where(mirrored, at_images(flipped), at_images(at))

    def summed(self, term, u, weights):
        for axis, (line, weight) in enumerate(zip(self.sums[term], weights, strict=True)):
            a, b = (end / line.dx for end in line.support)
            taps = {k: weight(line, k) for k in range(math.floor(a) - 1, math.ceil(b) + 2)}
            u = sum((w * self.shift(u, axis, -k) for k, w in taps.items() if w), self.zeros)
        return u

    def quartic(self, u, axis):
        cells = [self.shift(u, axis, k) for k in range(-2, 3)]
        return np.tensordot(np.linalg.inv(MEANS_OF_POWERS), cells, 1)


class Step:
    alpha = 0.16

    def __init__(self, plane, dt, t):
        self.plane, self.dt, self.t = plane, dt, t
        self.theta, self.scale = plane.theta, np.reshape(plane.scale, (-1, 1, 1))

    @property
    def axes(self):
        return Axis(self, 0), Axis(self, 1)

    def later(self, c):
        later = copy.copy(self)
        later.t += c * self.dt
        return later

    def centred(self, line, k):
        point = self.plane.kernel_weights == "point"
        return line.point_weight(k) if point else line.integral(k - 0.5, k + 0.5)

    def terms(self, u):
        sums = (
            self.plane.summed(m, q(*u), [self.centred] * 2)
            for m, (q, _, _) in enumerate(self.plane.terms)
        )
        return np.concatenate(list(sums))

    def source(self, u, A, at=None):
        place = self.plane.place([(at or {}).get(x, 0) for x in self.axes])
        return np.array(self.plane.source(*u, *A, *place, self.t))

    def update(self, u, fluxes, source=0):
        for x, given in fluxes.items():
            flux = x.closed(given)
            u = u - x.ratio * (flux - x.shift(flux, -1))
        return self.plane.extended(self.plane.free * (u + self.dt * source))

    # The problems that are interpreted do not turn negative.
    def nonnegative(self, u):
        return u

    def limit_outflow(self, u, fluxes, source=0):
        return fluxes


class Axis:
    def __init__(self, step, number):
        self.step, self.number, self.plane = step, number, step.plane
        self.line = line = self.plane.lines[number]
        self.dx, self.ratio = line.dx, step.dt / line.dx
        self.ends = [self.plane.along(number, line.j == j) for j in (-1, line.cells - 1)]
        walled = [
            j for j, side in zip((0, line.cells - 1), line.sides, strict=True) if side == "wall"
        ]
        free = self.plane.free * self.shift(self.plane.free, 1) * self.shift(self.plane.free, -1)
        self.beside_wall = self.plane.along(number, np.isin(line.j, walled)) | (free == 0)

    def __eq__(self, other):
        return self.number == other.number

    def __hash__(self):
        return self.number

    def offsets(self, at):
        at = at if isinstance(at, dict) else {self: at}
        return [next((cells for x, cells in at.items() if x.number == d), 0) for d in (0, 1)]

    def shift(self, u, k):
        return self.plane.shift(u, self.number, k)

    def closed(self, flux):
        walls = (
            face for side, face in zip(self.line.sides, self.ends, strict=True) if side == "wall"
        )
        return np.where(
            sum(walls) | (self.plane.free * self.shift(self.plane.free, 1) == 0), 0, flux
        )

    def limiter(self, back, ahead):
        slope = np.vectorize(LIMITERS[self.plane.limiter], otypes=[float])(back, ahead)
        return slope + 0 * (back + ahead)

    def flux(self, u, A, at=0):
        place = self.plane.place(self.offsets(at))
        return np.array(self.plane.flux[self.number](*u, *A, *place, self.step.t))

    def numerical_flux(self, u, v, A, at=None):
        at, sides, at_inflow = {self: 0.5} | (at or {}), [u, v], False
        for end, (side, face) in enumerate(zip(self.line.sides, self.ends, strict=True)):
            if isinstance(side, dict):
                outside = self.plane.inflow(side["inflow"], self.number, self.offsets(at))
                sides[end], at_inflow = np.where(face, outside, sides[end]), at_inflow | face
        u, v = sides
        speeds = [(self.flux(w + 1, A, at) - self.flux(w - 1, A, at)) / 2 for w in sides]
        viscosity, own = np.maximum(*np.abs(speeds)), self.step.alpha / self.ratio
        if self.plane.numerical_flux == "lax-friedrichs":
            viscosity = np.where(at_inflow, np.minimum(viscosity, own), own)
        flux = (self.flux(u, A, at) + self.flux(v, A, at) - viscosity * (v - u)) / 2
        if self.plane.numerical_flux == "godunov":
            share = np.clip(np.nan_to_num(speeds[0] / (speeds[0] - speeds[1])), 0, 1)
            fluxes = [self.flux(w, A, at) for w in (u, v, u + share * (v - u))]
            flux = np.where(u <= v, np.min(fluxes, axis=0), np.max(fluxes, axis=0))
        return self.closed(flux)

    def face_terms(self, left, right):
        plane, d, found = self.plane, self.number, []
        on_faces = plane.kernel_weights == "point" and left is not right
        at, mirrored = self.offsets(0.5 * on_faces), plane.images(d, False)[1]
        for m, (q, _, _) in enumerate(plane.terms):
            free = 1 + plane.zeros if left is right else plane.free
            l, r = (q(*(free * side)) for side in (left, right))

            def extended(u, axes, q=q):
                return plane.extended(u, False, lambda density: q(*density), at, axes)

            weights = [self.step.centred] * 2
            if on_faces:
                l, r = extended(l, [d]), extended(r, [d])
                l, r = np.where(mirrored, r, l), np.where(mirrored, l, r)
                means = self.beyond_corners((self.shift(l, 1) + r) / 2, extended)
            else:
                means, weights[d] = extended((l + r) / 2, (0, 1)), self.staggered
            found.append(plane.summed(m, means, weights))
        return np.concatenate(found)

    def beyond_corners(self, means, extended):
        """Along the other axis. A face with an inflow on both its sides lies past a corner too."""
        fed = sum(cells for _, cells in self.plane.images(self.number, False)[2]) + self.plane.zeros
        is_fed = fed * self.shift(fed, 1) > 0
        return np.where(is_fed, extended(means, (0, 1)), extended(means, [1 - self.number]))

    def staggered(self, line, k):
        if self.plane.kernel_weights == "point":
            return (line.point_weight(k) + line.point_weight(k + 1)) / 2
        return line.integral(k, k + 1)

    def precise_terms(self, u):
        plane, found = self.plane, []
        for m, (q, _, _) in enumerate(plane.terms):
            values = u
            for axis in (0, 1):  # the nodes become the first axis, and join the unknowns'
                nodes = np.tensordot(
                    np.vander(GAUSS[0] / 2, 5, True), plane.quartic(values, axis), 1
                )
                values = nodes.reshape(-1, *u.shape[1:])
            nodes = zip(
                np.outer(GAUSS[1], GAUSS[1]).ravel() / 4, values.reshape(9, *u.shape), strict=True
            )
            means = (
                q(*u) if q(0.25, 0.5) == 0.75 else sum(w * q(*(plane.free * v)) for w, v in nodes)
            )
            total = 0
            for powers in itertools.product(range(5), repeat=2):
                part = plane.quartic(plane.quartic(means, 0)[powers[0]], 1)[powers[1]]
                # The point lies `s` cells ahead of its cell's centre along each axis.
                weights = [
                    lambda line, k, p=p, s=s: line.integral(
                        k + s - 0.5, k + s + 0.5, lambda y: (k + s - y) ** p
                    )
                    for p, s in zip(powers, self.offsets(0.5), strict=True)
                ]
                total = total + plane.summed(m, part, weights)
            found.append(total)
        return np.concatenate(found)
