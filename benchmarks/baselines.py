"""What the solver is measured against: `mh` on the smooth problem, written the usual ways."""

import time

import numba
import numpy as np
import pyfftw
import scipy.fft
from numpy.typing import NDArray
from scipy.special import beta

Array = NDArray[np.float64]
RATIO, THETA, ALPHA, WIDTH = 0.05, 0.5, 0.16, 0.25


def smooth_setup(cells: int) -> tuple[Array, Array]:
    """The initial averages, and the weights w_k for k = 0, −1, −2, ..."""
    dx = 2 / cells
    rho = 0.5 - 0.4 * np.diff(np.cos(np.pi * np.linspace(-1, 1, cells + 1))) / (np.pi * dx)
    y = np.arange(int(WIDTH / dx) + 1) * dx
    return rho, dx * (y * np.abs(WIDTH - y)) ** 2.5 / (WIDTH**6 * beta(3.5, 3.5))


def _f(rho: Array, A: Array) -> Array:
    return rho * (1 - rho) * (1 - A)


def numpy_mh(rho: Array, weights: Array, steps: int) -> Array:
    """Vectorised NumPy, two FFT convolutions a step, and slices in place of `roll`."""
    n = rho.size
    spectrum = np.conj(scipy.fft.rfft(weights, n))

    def wrapped(values: Array) -> Array:
        return np.concatenate((values[-1:], values, values[:1]))

    def convolve(values: Array) -> Array:
        return scipy.fft.irfft(scipy.fft.rfft(values) * spectrum, n, overwrite_x=True)

    for _ in range(steps):
        padded = wrapped(rho)
        rise = padded[1:] - padded[:-1]
        back, ahead = rise[:-1], rise[1:]
        half = THETA * np.maximum(np.minimum(back, ahead), np.minimum(np.maximum(back, ahead), 0))
        l, r = rho - half, rho + half
        A = wrapped(convolve(rho))
        s = (THETA / 2) * (A[2:] - A[:-2])
        d = (RATIO / 2) * (_f(r, A[1:-1] + s) - _f(l, A[1:-1] - s))
        u, v = r - d, wrapped(l - d)[2:]
        A = convolve((u + v) / 2)
        flux = wrapped((_f(u, A) + _f(v, A)) / 2 - (ALPHA / (2 * RATIO)) * (v - u))
        rho = rho - RATIO * (flux[1:-1] - flux[:-2])
    return rho


_compiled_f = numba.njit(_f)


@numba.njit
def plain_mh(start: Array, weights: Array, steps: int) -> Array:
    """The formulas as compiled loops, with ghost cells and one sum for the face convolution."""
    n, taps = start.size, weights.size
    rho, A, flux = np.empty(n + taps + 2), np.empty(n + 2), np.empty(n + 1)
    l, r, mean = np.empty(n + 2), np.empty(n + 2), np.empty(n + taps + 1)
    rho[1 : n + 1] = start
    for _ in range(steps):
        rho[0] = rho[n]
        for j in range(taps + 1):
            rho[n + 1 + j] = rho[1 + j]
        _plain_sums(rho, weights, A)
        for j in range(1, n + 1):
            back, ahead = rho[j] - rho[j - 1], rho[j + 1] - rho[j]
            half = THETA * max(min(back, ahead), min(max(back, ahead), 0.0))
            s = THETA / 2 * (A[j + 1] - A[j - 1])
            d = (
                RATIO
                / 2
                * (_compiled_f(rho[j] + half, A[j] + s) - _compiled_f(rho[j] - half, A[j] - s))
            )
            l[j], r[j] = rho[j] - half - d, rho[j] + half - d
        r[0], l[n + 1] = r[n], l[1]
        for j in range(n):
            mean[j] = (r[j] + l[j + 1]) / 2
        for j in range(taps + 1):
            mean[n + j] = mean[j]
        _plain_sums(mean, weights, flux)
        for j in range(n + 1):
            central = (_compiled_f(r[j], flux[j]) + _compiled_f(l[j + 1], flux[j])) / 2
            flux[j] = central - ALPHA / (2 * RATIO) * (l[j + 1] - r[j])
        for j in range(n):
            rho[j + 1] -= RATIO * (flux[j + 1] - flux[j])
    return rho[1 : n + 1]


@numba.njit
def _plain_sums(values: Array, weights: Array, sums: Array) -> None:
    for j in range(sums.size):
        total = 0.0
        for k in range(weights.size):
            total += weights[k] * values[j + k]
        sums[j] = total


class FftwFloor:
    """FFTW's time for the four transforms of an `mh` step, less that of calling it from Python."""

    def __init__(self, cells: int) -> None:
        self.plans, self.empty_plans = self._plans(cells), self._plans(2)

    @staticmethod
    def _plans(cells: int) -> tuple[pyfftw.FFTW, pyfftw.FFTW]:
        real, spectrum = pyfftw.zeros_aligned(cells), pyfftw.zeros_aligned(cells // 2 + 1, complex)
        flags = ("FFTW_PATIENT", "FFTW_DESTROY_INPUT")
        plans = (
            pyfftw.FFTW(real, spectrum, flags=flags),
            pyfftw.FFTW(spectrum, real, direction="FFTW_BACKWARD", flags=flags),
        )
        real[:], spectrum[:] = 0, 0
        return plans

    def seconds(self, steps: int) -> float:
        def timed(there: pyfftw.FFTW, back: pyfftw.FFTW) -> float:
            forward, backward, started = there.execute, back.execute, time.thread_time()
            for _ in range(2 * steps):
                forward()
                backward()
            return time.thread_time() - started

        return timed(*self.plans) - min(timed(*self.empty_plans) for _ in range(3))
