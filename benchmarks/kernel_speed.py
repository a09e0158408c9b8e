"""The numerical kernels beside their targets. Name sections as arguments to run only those."""

import sys
import warnings

import numpy as np
from kernel_timers import disc, fftw_pair, least, over_plane, plane_sum
from printing import print_table
from solver_speed import ours, run_steps

from nlsweep.solver import NlsweepWarning


def plane_convolutions() -> None:
    rows = []
    for size in (64, 128, 256, 400, 512, 1024):
        sums = {
            "periodic": plane_sum(size, disc(int(0.3 * size)), True, "auto"),
            "walls": plane_sum(size, disc(int(0.1 * size)), False, "auto"),
        }
        ns = least({"fftw": fftw_pair(size)} | {key: over_plane(s) for key, s in sums.items()})
        rows.append([size, ns["fftw"] / size**2, *(ns[key] / ns["fftw"] for key in sums)])
    headings = ["cells a side", "FFTW, ns a cell", "periodic, kernel 30%", "bounded, kernel 10%"]
    print_table("A 2D convolution over FFTW's transform there and back", headings, rows)


def plane_paths() -> None:
    rows = []
    for size in (32, 64, 150, 256, 512):
        ratios = []
        for across in (3, 5, 7, 9, 11, 15, 25):
            bell = np.exp(-(np.linspace(-3, 3, across) ** 2))
            for weights in (disc(across), np.outer(bell, bell)):
                for periodic in (True, False):
                    case = size, weights, periodic
                    ns = least({p: over_plane(plane_sum(*case, p)) for p in ("direct", "fft")}, 21)
                    ratios.append((ns[plane_sum(*case, "auto").name] / min(ns.values()), across))
        rows.append([size, *max(ratios)])
    print_table("auto over the best path in 2D", ["cells a side", "worst", "at width"], rows)


def line_paths() -> None:
    rows = []
    for cells in (40, 80, 160, 240, 320, 640, 1280, 10_240):
        ratios = []
        for kernel in ("bump", "constant", "linear", "parabolic"):
            names = ["auto", "direct", "fft", *["running"] * (kernel != "bump")]
            for taps in (n for n in (4, 8, 12, 20, 30, 40, 60, 80, 160) if n <= cells):
                problem = {"kernel": kernel, "support": (-taps * 2 / cells, 0)}
                ns = least({p: ours(cells, 1e5, **problem, convolution=p) for p in names}, 21)
                # A path with the bits of auto ran the same code, so they differ by noise alone.
                rho = {p: run_steps(cells, 40, **problem, convolution=p).rho for p in names}
                chosen = min(ns[p] for p in names if np.array_equal(rho[p], rho["auto"]))
                ratios.append((chosen / min(ns.values()), kernel, taps))
        rows.append([cells, *max(ratios)])
    print_table("A step with auto over the best path", ["cells", "worst", "kernel", "taps"], rows)


def formulas() -> None:
    speeds = ["1-A", "exp(-A)", "tanh(A)", "(1-A)**2.3", "log(1+A)", "cos(A)", "atan(A)", "erf(A)"]
    ns = least({v: ours(1280, 3e5, flux=f"rho*({v})", kernel="linear") for v in speeds}, 25)
    rows = [[speed, taken, taken / ns["1-A"]] for speed, taken in ns.items()]
    print_table("mh on 1,280 cells with the flux rho*v", ["v", "ns a cell", "× 1-A"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", NlsweepWarning)
    sections = [plane_convolutions, plane_paths, line_paths, formulas]
    for section in [s for s in sections if s.__name__ in sys.argv] or sections:
        section()
