"""The time step of each scheme, and the loop over the steps."""

import math
from collections.abc import Callable

import numpy as np

from ..machine.records import FROM_LEFT_INFLOW, LANES, RK5_STAGES
from ..machine.simd import (
    Pass,
    Record,
    Vec,
    absolute,
    as_convolution,
    as_run,
    call,
    first_lanes,
    get,
    get_integer,
    greatest,
    inline,
    least,
    load,
    maximum,
    minimum,
    one_ahead,
    put,
    splat,
    store,
    total,
    where,
)

# Relative to the data. Tails are cut here, or their powers would sink into slow denormals.
_NEGLIGIBLE = 1e-60

# Dormand and Prince's fifth-order method: a row for each stage after the first, then the result.
_RK5 = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_RK5_TIMES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1])


@inline
def _set_time(address: int, time: float) -> None:
    run = as_run(address)
    run.time = time
    if run.inflow_pass:
        call(run.inflow_pass, address, 0, 0)


@inline
def _extend(run: Record, spans: int, row: int) -> None:
    """Fill the ghost cells. `spans` holds a count, then (target, origin, length, stride) each."""
    for span in range(1, 4 * get_integer(spans, 0), 4):
        target, origin = get_integer(spans, span), get_integer(spans, span + 1)
        length, stride = get_integer(spans, span + 2), get_integer(spans, span + 3)
        whole = length - length % LANES
        if stride == 1:
            for i in range(0, whole, LANES):
                store(row, target + i, load(row, origin + i))
            for i in range(whole, length):
                put(row, target + i, get(row, origin + i))
        elif stride == -1:
            for i in range(length):
                put(row, target + i, get(row, origin - i))
        else:
            inflow = run.left_inflow if stride == FROM_LEFT_INFLOW else run.right_inflow
            value = inflow if stride else get(row, origin)
            for i in range(0, whole, LANES):
                store(row, target + i, splat(value))
            for i in range(whole, length):
                put(row, target + i, value)


@inline
def _convolve(run: Record, address: int, left: int, right: int) -> None:
    if address:
        plan = as_convolution(address)
        if plan.gather:
            call(plan.gather, address, left, right)
            left = plan.gathered
        call(plan.function, address, left + plan.source, run.A + plan.target)


@inline
def _face_fluxes(address: int, left: int, right: int) -> None:
    run = as_run(address)
    call(run.flux_pass, address, left, right)
    if run.inflow_flux_pass:
        call(run.inflow_flux_pass, address, left, right)
    if run.periodic:
        put(run.flux, run.cells, get(run.flux, 0))
    if run.left_wall:
        put(run.flux, 0, 0.0)
    if run.right_wall:
        put(run.flux, run.cells, 0.0)


@inline
def _right_hand_side(address: int, left: int, right: int) -> None:
    """The fluxes and sources of E[left, right]."""
    run = as_run(address)
    _convolve(run, run.face_convolution, left, right + run.face_shift)
    _face_fluxes(address, left, right)
    if run.source_pass:
        call(run.source_pass, address, left, right)


@inline
def _updated(rho: int, j: int, flux: int, ratio: float, source: int, dt: float) -> Vec:
    here = load(flux, j)
    new = load(rho, j) - ratio * (one_ahead(here, load(flux, j + LANES)) - here)
    return new + dt * load(source, j) if source else new


@inline
def _make_stage(run: Record) -> None:
    rho, stage, flux, ratio, source, dt = (
        run.rho,
        run.stage,
        run.flux,
        run.ratio,
        run.source,
        run.dt,
    )
    for j in range(0, run.cells, LANES):
        store(stage, j, _updated(rho, j, flux, ratio, source, dt))


@inline
def _count_gain(run: Record, weight: float) -> None:
    """Add what the boundaries and the source bring, in units of a cell's density."""
    gain = run.ratio * (get(run.flux, 0) - get(run.flux, run.cells))
    if run.source:
        made = splat(0.0)
        for j in range(0, run.cells, LANES):
            made += where(first_lanes(run.cells - j), load(run.source, j), 0.0)
        gain += run.dt * total(made)
    run.gained += weight * gain


def _finisher(averaged: bool) -> Callable[[Record, int], None]:
    @inline
    def finish(run: Record, start: int) -> None:
        """Update `start` into rho, or into the mean with rho, and note the range."""
        rho, flux, ratio, source, dt = run.rho, run.flux, run.ratio, run.source, run.dt
        cells, negligible = run.cells, _NEGLIGIBLE * run.scale
        lowest, highest, check = splat(run.lowest), splat(run.highest), splat(0.0)
        for j in range(0, cells, LANES):
            new = _updated(start, j, flux, ratio, source, dt)
            if averaged:
                new = 0.5 * (load(rho, j) + new)
            new = where(absolute(new) < negligible, 0.0, new)
            if j + LANES > cells:
                new = where(first_lanes(cells - j), new, lowest)
            store(rho, j, new)
            lowest, highest, check = minimum(new, lowest), maximum(new, highest), check + new
        run.lowest = least(lowest)
        run.highest = greatest(highest) if math.isfinite(total(check)) else math.nan
        _count_gain(run, 0.5 if averaged else 1.0)

    return finish


_finish, _finish_averaged = _finisher(averaged=False), _finisher(averaged=True)


@inline
def step_fo(address: int, time: float) -> None:
    run = as_run(address)
    _set_time(address, time)
    _extend(run, run.cell_ghosts, run.rho)
    _right_hand_side(address, run.rho, run.rho)
    _finish(run, run.rho)


@inline
def step_mh(address: int, time: float) -> None:
    run = as_run(address)
    _set_time(address, time)
    _extend(run, run.cell_ghosts, run.rho)
    _convolve(run, run.centre_convolution, run.rho, run.rho)
    if run.periodic:
        put(run.A, -1, get(run.A, run.cells - 1))
        put(run.A, run.cells, get(run.A, 0))
    call(run.faces_pass, address, run.rho, 0)
    _set_time(address, time + 0.5 * run.dt)
    _extend(run, run.face_ghosts, run.left)
    _right_hand_side(address, run.left, run.right)
    _finish(run, run.rho)


@inline
def _reconstruct(address: int, rho: int, time: float) -> None:
    run = as_run(address)
    _set_time(address, time)
    _extend(run, run.cell_ghosts, rho)
    call(run.faces_pass, address, rho, 0)
    # A wall's cell has no slope. With one, weno5 would go on filling it when it is full.
    for cell, is_wall in ((0, run.left_wall), (run.cells - 1, run.right_wall)):
        if is_wall:
            put(run.left, cell, get(rho, cell))
            put(run.right, cell, get(rho, cell))
    _extend(run, run.face_ghosts, run.left)


@inline
def step_rk2(address: int, time: float) -> None:
    run = as_run(address)
    for stage in range(2):
        _reconstruct(address, run.stage if stage else run.rho, time + stage * run.dt)
        _right_hand_side(address, run.left, run.right)
        if stage == 0:
            _make_stage(run)
            _count_gain(run, 0.5)
    _finish_averaged(run, run.stage)


@inline
def _combine(run: Record, rows: int, stage: int) -> int:
    """The Runge-Kutta sum of `rows` up to `stage`, in the row that follows them all."""
    stride = run.stride
    target: int = rows + RK5_STAGES * stride
    for j in range(0, run.cells + 1, LANES):
        combined = splat(0.0)
        for earlier in range(stage + 1):
            combined += _RK5[stage, earlier] * load(rows + earlier * stride, j)
        store(target, j, combined)
    return target


@inline
def _limit_outflow(run: Record) -> None:
    """Scale the fluxes out of each cell so that it gives no more than it has."""
    flux, share, cells = run.flux, run.stage, run.cells
    for j in range(0, cells, LANES):
        outflow = run.ratio * (maximum(load(flux, j + 1), 0.0) - minimum(load(flux, j), 0.0))
        held = load(run.rho, j)
        if run.source:
            held += run.dt * load(run.source, j)
        held = maximum(held, 0.0) * (1 - 1e-14)
        store(share, j, where(outflow > held, held / outflow, 1.0))
    put(share, -1, get(share, cells - 1) if run.periodic else 1.0)
    put(share, cells, get(share, 0) if run.periodic else 1.0)
    for j in range(0, cells + 1, LANES):
        through = load(flux, j)
        store(flux, j, through * where(through > 0.0, load(share, j - 1), load(share, j)))


@inline
def step_weno5(address: int, time: float) -> None:
    run = as_run(address)
    for stage in range(RK5_STAGES):
        rho = run.stage if stage else run.rho
        _reconstruct(address, rho, time + _RK5_TIMES[stage] * run.dt)
        _convolve(run, run.face_convolution, rho, rho)
        run.flux = run.stage_fluxes + stage * run.stride
        _face_fluxes(address, run.left, run.right)
        run.flux = _combine(run, run.stage_fluxes, stage)
        if run.source_pass:
            run.source = run.stage_sources + stage * run.stride
            call(run.source_pass, address, rho, 0)
            run.source = _combine(run, run.stage_sources, stage)
        if stage < RK5_STAGES - 1:
            _make_stage(run)
    if run.floor == 0:
        _limit_outflow(run)
    _finish(run, run.rho)


def time_loop(step: Callable[[int, float], None]) -> Pass:
    def run_until(address: int, last_step: int, _: int) -> None:
        run = as_run(address)
        while run.step < last_step:
            step(address, run.step * run.full_dt)
            run.step += 1
            if not (run.stop_below <= run.lowest and run.highest <= run.stop_above):
                break

    return run_until
