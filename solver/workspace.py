"""The memory of a run, wired to its compiled passes."""

import ctypes
import math
import time
from typing import Any

import numpy as np

from .convolution import paths as convolution
from .formulas import trees
from .formulas.trees import RHO, ZERO, Array
from .ghosts import ghost_table
from .machine.cache import compiled
from .machine.records import (
    CONVOLUTION,
    DIRECT_LANES,
    LANES,
    RK5_STAGES,
    RUN,
    WORD,
    Memory,
    aligned_zeros,
    whole_vectors,
)
from .memo import small_results
from .mesh import kernels
from .mesh.polynomials import GAUSS_NODES
from .mesh.sampling import averages_at_jumps
from .mesh.stability import Range
from .plan import Plan
from .problem.choices import SCHEMES
from .problem.model import Model
from .problem.values import Constants
from .program import program_for
from .stencil import Sum, stencil_of

_PASS = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)  # releases the GIL
_PAGE = 4096 // WORD


class Workspace:
    """It serves every case with the same arguments, one at a time."""

    def __init__(
        self,
        model: Model,
        constants: Constants,
        kernel: kernels.Kernel | None,
        domain: tuple[float, float],
        cells: int,
        *numerics: str,
    ) -> None:
        scheme, numerical_flux, limiter, kernel_weights, path = numerics
        dx = (domain[1] - domain[0]) / cells
        weights = kernel and kernels.weights(kernel, dx, kernel_weights, scheme)
        stencil = stencil_of(model, weights, cells, scheme, fold=path != "running")
        program = program_for(model, scheme, numerical_flux, limiter)
        self._memory = memory = Memory()
        self._convolutions: list[Any] = []
        self.step_nanoseconds = 50 + cells * SCHEMES[scheme].local_ns

        margin = whole_vectors(2 * LANES - min(stencil.cells.start, stencil.faces.start))
        width = (
            margin + whole_vectors(max(stencil.cells.stop, stencil.faces.stop)) + 2 * DIRECT_LANES
        )
        if width > _PAGE:
            # Rows a whole number of pages apart would evict each other from the cache.
            width += (9 * LANES - width) % _PAGE
        stages = RK5_STAGES + 1 if scheme == "weno5" else 1
        counts = dict.fromkeys(("rho", "left", "right", "gathered", "A", "stage"), 1) | {
            "flux": stages,
            "source": stages * (model.source != ZERO),
            "face_fields": len(program.face_fields),
            "node_fields": 3 * len(program.node_fields),
        }
        table = aligned_zeros(sum(counts.values()) * width).reshape(-1, width)
        firsts = dict(zip(counts, np.cumsum([0, *counts.values()]).tolist(), strict=False))
        origin = memory.address(table) + WORD * margin
        rows = {
            name: origin + WORD * width * firsts[name] if n else 0 for name, n in counts.items()
        }
        self._state, self.rho = table[: firsts["face_fields"]], table[0, margin : margin + cells]

        def fill_field(row: int, tree: trees.Tree, offset: float) -> None:
            # Beyond the domain, x stays on its ends.
            x = np.clip(domain[0] + (np.arange(width) - margin + offset) * dx, *domain)
            table[row] = trees.evaluate(tree, {**dict(constants), "x": x})

        for index, tree in enumerate(program.face_fields):
            fill_field(firsts["face_fields"] + index, tree, 0.0)
        for index, tree in enumerate(program.node_fields):
            for node, offset in enumerate(GAUSS_NODES):
                fill_field(firsts["node_fields"] + 3 * index + node, tree, 0.5 + offset)
            nodes = table[firsts["node_fields"] + 3 * index :][:3, margin:]
            averages = averages_at_jumps(model.source, tree, constants, domain, cells)
            nodes[:, list(averages)] = list(averages.values())
        numbers = [trees.evaluate(tree, dict(constants)) for tree in program.constants]
        shared = {"constants": memory.vectors(np.array(numbers)), "gathered": rows.pop("gathered")}
        tables: dict[object, tuple[str, dict[str, float]]] = {}

        def plan_sum(part: Sum | None, gathers: bool, times: int) -> int:
            if part is None:
                return 0
            chosen = convolution.choose_path(part.weights, len(part.writes), path)
            self.step_nanoseconds += times * chosen.nanoseconds
            # Equal tables are shared, to leave more of the processor's cache to the rows.
            key = chosen.name, chosen.rows, part.weights.tobytes()
            if key not in tables:
                tables[key] = convolution.tables(chosen, part.weights, memory)
            maker, fields = tables[key]
            own = {
                "function": compiled(maker),
                "count": len(part.writes),
                "taps": part.weights.size,
                "source": WORD * part.reads.start,
                "target": WORD * part.writes.start,
                "gather": program.gather if gathers else 0,
            }
            address = memory.records(CONVOLUTION, fields | shared | own)
            self._convolutions.append(memory.arrays[-1])
            return address

        face_sums = SCHEMES[scheme].convolutions - (stencil.centre_sum is not None)
        fields = {
            **rows,
            **program.passes,
            "cells": cells,
            "periodic": model.periodic,
            "left_wall": model.sides[0] == "wall",
            "right_wall": model.sides[1] == "wall",
            "stage_fluxes": rows["flux"],
            "stage_sources": rows["source"],
            "stride": WORD * width,
            "centre_convolution": plan_sum(stencil.centre_sum, model.convolved != RHO, 1),
            "face_convolution": plan_sum(stencil.face_sum, True, face_sums),
            "faces_from": stencil.faces_made.start // LANES * LANES,
            "faces_to": stencil.faces_made.stop,
            "face_shift": -WORD if weights and weights.on_faces else 0,
            "cell_ghosts": memory.address(ghost_table(model.sides, range(cells), stencil.cells)),
            "face_ghosts": memory.address(
                ghost_table(model.sides, stencil.faces_made, stencil.faces, width)
            ),
            "constants": shared["constants"],
        }
        self._address = memory.records(RUN, fields)
        self._record = memory.arrays[-1]
        self._run = self._record[0]
        self._loop = _PASS(program.loop)
        self.nbytes = memory.nbytes

    def start(self, plan: Plan, steps: int, cut_at_zero: bool) -> None:
        case, run = plan.case, self._run
        self._state.fill(0.0)
        self.rho[:] = plan.initial
        dt = case.t_end / steps
        run["step"], run["gained"] = 0, 0.0
        run["full_dt"] = run["dt"] = dt
        run["ratio"] = dt / plan.dx
        run["viscosity"] = case.alpha * plan.dx / (2 * dt)
        run["theta"] = case.theta
        run["cap"] = (
            case.slope_cap[0] * plan.dx ** case.slope_cap[1] if case.slope_cap else math.inf
        )
        run["scale"] = plan.outlook.data.size or 1.0
        run["floor"] = floor = 0.0 if cut_at_zero else -math.inf
        plain_mean = plan.weights and plan.weights.one_signed and plan.model.convolved == RHO
        run["A_floor"] = floor if plain_mean else -math.inf
        run["lowest"], run["highest"] = plan.initial_range
        for record in self._convolutions:
            record["floor"] = floor

    @property
    def step(self) -> int:
        return int(self._run["step"])

    @property
    def seen(self) -> Range:
        """The range over all steps so far. Its top is NaN if any value is."""
        return Range(float(self._run["lowest"]), float(self._run["highest"]))

    @property
    def gained(self) -> float:
        """What boundaries and sources have added to the sum of the cell values."""
        return float(self._run["gained"])

    def stop_outside(self, allowed: Range) -> None:
        self._run["stop_below"], self._run["stop_above"] = allowed

    def advance(self, last_step: int) -> float:
        """Run on to `last_step`, or until the allowed range is left. Returns the CPU time."""
        started = time.thread_time()
        self._loop(self._address, last_step, 0)
        return time.thread_time() - started

    def side_step(self, share: float) -> Array:
        """The solution a `share` of a step ahead, with the full step's α/λ. The run stays put."""
        record, rho = self._record.copy(), self.rho.copy()
        self._run["dt"] *= share
        self._run["ratio"] *= share
        self.advance(self.step + 1)
        ahead = self.rho.copy()
        self._record[:], self.rho[:] = record, rho
        return ahead


_shared_workspace = small_results(Workspace)


def workspace_for(plan: Plan) -> Workspace:
    case = plan.case
    numerics = case.scheme, case.flux_name, case.limiter, case.kernel_weights, case.convolution
    return _shared_workspace(
        plan.model, plan.constants, plan.kernel, case.domain, case.cells, *numerics
    )
