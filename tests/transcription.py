"""The formulas of docs/method.md, written for reading and not for speed. It judges the solver."""

import math
from functools import cache

import numpy as np
from scipy.integrate import quad


def minmod(*values):
    if all(value > 0 for value in values):
        return min(values)
    return max(values) if all(value < 0 for value in values) else 0.0


LIMITERS = {
    "minmod": lambda p, q: minmod(p, (p + q) / 2, q),
    "mc": lambda p, q: minmod(2 * p, (p + q) / 2, 2 * q),
    "van-leer": lambda p, q: (p * abs(q) + abs(p) * q) / (abs(p) + abs(q)) if p * q > 0 else 0.0,
    "superbee": lambda p, q: max(minmod(2 * p, q), minmod(p, 2 * q), key=abs),
}


def transcribed(
    *,
    flux,
    kernel,
    support,
    initial,
    domain,
    boundary,
    t_end,
    dt_ratio,
    scheme="mh",
    theta=0.5,
    alpha=0.16,
    slope_cap=None,
    kernel_weights="point",
    limiter="minmod",
    numerical_flux="lax-friedrichs",
    convolved=lambda rho: rho,
    last_step_share=1.0,
):
    """The final cell averages. For rusanov and godunov, `flux` must be quadratic in rho."""
    n, (a, b), q = len(initial), support, convolved
    dx = (domain[1] - domain[0]) / n
    steps = math.ceil(t_end / (dt_ratio * dx) - 1e-9)
    full_ratio = t_end / steps / dx
    sides = [boundary] * 2 if isinstance(boundary, str) else boundary
    theta = 0 if scheme == "fo" else theta

    @cache
    def integral(low, high):
        low, high = max(low, a), min(high, b)
        return (
            quad(kernel, low, high, (a, b), epsabs=0, epsrel=1e-13)[0] if high - low > 1e-13 else 0
        )

    def weight(k, shift=-0.5):
        if kernel_weights == "integral":
            return integral((k + shift) * dx, (k + shift + 1) * dx) / integral(a, b)
        inside = a - 1e-12 <= k * dx <= b + 1e-12
        return dx * kernel(min(max(k * dx, a), b), a, b) / integral(a, b) if inside else 0

    taps = range(math.floor(a / dx) - 2, math.ceil(b / dx) + 3)

    def numerical(u, v, A, at_inflow):
        mean = (flux(u, A) + flux(v, A)) / 2
        if numerical_flux == "lax-friedrichs" and not at_inflow:
            return mean - alpha * (v - u) / (2 * full_ratio)
        bend, rise = (flux(1, A) + flux(-1, A)) / 2 - flux(0, A), (flux(1, A) - flux(-1, A)) / 2
        if numerical_flux != "godunov":
            return mean - max(abs(rise + 2 * bend * w) for w in (u, v)) * (v - u) / 2
        vertex = np.clip(-rise / (2 * bend), min(u, v), max(u, v)) if bend else u
        return (min if u <= v else max)(flux(w, A) for w in (u, v, vertex))

    def update(cells, ratio, time):
        def beyond(j):
            """The rule that cell j falls under, and where it leads."""
            if 0 <= j < n:
                return None, j
            side = sides[j >= n]
            if side == "wall":
                return side, (2 * n - 1 - j if j >= n else -1 - j)
            return side, j % n if side == "periodic" else min(max(j, 0), n - 1)

        def rho(j):
            side, inner = beyond(j)
            if isinstance(side, dict):
                return side["inflow"](time)
            return rho(inner) if side else cells[j]

        @cache
        def A(j):
            return sum(weight(k) * q(rho(j - k)) for k in taps)

        @cache
        def faces(j):
            side, inner = beyond(j)
            if side == "wall":
                return faces(inner)[::-1]
            if isinstance(side, dict):
                return (side["inflow"](time + (scheme == "mh") * ratio * dx / 2),) * 2
            slope = LIMITERS[limiter](rho(j) - rho(j - 1), rho(j + 1) - rho(j))
            if slope_cap:
                slope = minmod(
                    slope, np.sign(rho(j + 1) - rho(j)) * slope_cap[0] * dx ** slope_cap[1]
                )
            l, r = rho(j) - theta * slope, rho(j) + theta * slope
            if scheme != "mh":
                return l, r
            s = theta * (A(j + 1) - A(j - 1))
            d = ratio / 2 * (flux(r, A(j) + s / 2) - flux(l, A(j) - s / 2))
            return l - d, r - d

        def right_face_flux(j):
            side = {-1: sides[0], n - 1: sides[1]}.get(j)
            if side == "wall":
                return 0.0
            if kernel_weights == "integral":
                parts = (weight(k, 0) * sum(map(q, faces(j - k))) for k in taps)
            else:
                parts = (
                    weight(k + 1) * q(faces(j - k)[0]) + weight(k) * q(faces(j - k)[1])
                    for k in taps
                )
            return numerical(faces(j)[1], faces(j + 1)[0], sum(parts) / 2, isinstance(side, dict))

        return cells - ratio * np.diff([right_face_flux(j) for j in range(-1, n)])

    cells = np.array(initial, dtype=float)
    for step in range(steps):
        ratio, time = (
            full_ratio * (last_step_share if step == steps - 1 else 1),
            step * t_end / steps,
        )
        if scheme == "rk2":
            cells = (cells + update(update(cells, ratio, time), ratio, time + ratio * dx)) / 2
        else:
            cells = update(cells, ratio, time)
    return cells
