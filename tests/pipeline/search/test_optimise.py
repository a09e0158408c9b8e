import contextlib
import random
import shutil
import threading
import time

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from sweep_tools import assert_same_numbers, command, done, run, start, wait_until, written

from nlsweep.pipeline import (
    load_sweep,
    open_results,
    optimum_of,
    plot_curves,
    plot_fit,
    run_sweep,
    solution_of,
    trust_warnings,
)
from nlsweep.pipeline.report.searches import describe_searches
from nlsweep.pipeline.running import search_round
from nlsweep.solver import InputError, solve

ROAD = {"flux": "v*rho*(1 - A)", "kernel": "linear", "support": ["-eta", 0], "domain": [-1, 1]}
ROAD |= {"initial": "0.4 + 0.2*sin(pi*x)", "boundary": "periodic", "t_end": 1, "cells": 40}
ROAD |= {"numerical_flux": "rusanov"}
TRUTH = {"eta": 0.23, "v": 1.3}
RANGES = {"v": [0.5, 2], "eta": {"log": [0.1, 0.8]}}
STILL = {"flux": "0*rho", "kernel": "local", "initial": "1", "domain": [0, 1], "cells": 8}
STILL |= {"boundary": "periodic", "t_end": 1, "dt_ratio": 8}


@pytest.fixture(scope="module")
def seen():
    """From snapshots, so that they owe nothing to the measure."""
    found = solve(**ROAD, constants=TRUTH, times=np.linspace(0.1, 0.9, 9))
    t, x = np.meshgrid(found.times, found.x[::8], indexing="ij")
    return np.c_[t.ravel(), x.ravel(), found.snapshots[:, ::8].ravel()]


def fit(data, budget=300, ranges=RANGES, fixed=ROAD, **sections):
    search = {"minimise": "gap", "ranges": ranges, "budget": budget, "seed": 1}
    measures = {"gap": {"misfit": "rho", "data": data.tolist()}}
    fixed = {name: value for name, value in fixed.items() if name not in sections.get("sweep", ())}
    return {"fixed": fixed, "measures": measures, "optimise": search, **sections}


def search(formula, ranges, budget=400, sense="minimise", **sections):
    optimise = {sense: "f", "ranges": ranges, "budget": budget}
    return {"fixed": STILL, "measures": {"f": {"max": formula}}, "optimise": optimise} | sections


@pytest.fixture(scope="module")
def fitted(seen, tmp_path_factory):
    return run(fit(seen), tmp_path_factory.mktemp("fit") / "s.zarr")


def residuals(store):
    return xr.open_zarr(store, group="residuals").residual.values


def test_a_speed_and_a_look_ahead_from_noiseless_data(fitted):
    best = fitted.isel(trial=fitted.gap.argmin("trial"))
    assert {name: float(best[name]) for name in TRUTH} == pytest.approx(TRUTH, rel=0.005)
    assert optimum_of(fitted).ended == "converged"
    assert not [line for line in trust_warnings(fitted) if "finished" in line]
    own = solve(**ROAD, constants={name: float(best[name]) for name in TRUTH})
    np.testing.assert_array_equal(solution_of(best)[-1], own.rho)
    assert xr.open_zarr(fitted.store).v.dims == ("trial",)
    assert_same_numbers(open_results(fitted.store), fitted)
    assert not [thread for thread in threading.enumerate() if thread.name == "nlsweep search"]


def test_a_larger_budget_and_another_search_solve_nothing_twice(seen, fitted, tmp_path):
    first = run(fit(seen, budget=45), store := tmp_path / "s.zarr")
    assert optimum_of(first).ended == "budget"
    assert "the budget ran out before it had converged" in describe_searches(first).doubts[0]
    second = run(fit(seen), store)
    np.testing.assert_array_equal(second.wall_time[:45], first.wall_time)
    assert_same_numbers(second, fitted)
    both = run(fit(seen, sweep={"cells": [20, 40]}), store)
    np.testing.assert_array_equal(both.wall_time.sel(cells=40), second.wall_time)
    np.testing.assert_array_equal(residuals(store)[:, 1], residuals(fitted.store))
    assert any("moves with the mesh" in line for line in describe_searches(both).doubts)
    assert both.gap_error.isnull().all()
    with pytest.raises(InputError, match="ranges of optimise differ"):
        run(fit(seen, ranges=RANGES | {"v": [0.5, 3]}), store)
    with pytest.raises(InputError, match="what is optimised differs"):
        run(fit(seen[1:]), store)


def test_lost_residuals_and_a_new_measure(seen, fitted, tmp_path):
    store = shutil.copytree(fitted.store, tmp_path / "s.zarr")
    next((store / "residuals/residual").glob("c.*")).unlink()
    assert_same_numbers(run(fit(seen), store), fitted)
    np.testing.assert_array_equal(residuals(store), residuals(fitted.store))
    contents = fit(seen)
    contents["measures"] |= {"speed": {"max": "v"}, "reach": {"max": "eta", "time": "max"}}
    results = run(contents, store)
    np.testing.assert_array_equal([results.speed, results.reach], [fitted.v, fitted.eta])


def test_workers_change_no_trial(seen, fitted, tmp_path, monkeypatch):
    # Each trial is a task, as a long one would be, so they end in no fixed order.
    monkeypatch.setattr(search_round, "BATCH_SECONDS", 1e-9)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(**options, host="127.0.0.1") as cluster, Client(cluster) as client:
        sweep = load_sweep(fit(seen, sweep={"kernel": ["linear", "constant"]}))
        results = run_sweep(sweep, tmp_path / "s.zarr", client)
    assert_same_numbers(results.sel(kernel="linear", drop=True), fitted)


def test_the_commands(fitted, tmp_path):
    code, out, errors = command("best", fitted.store)
    assert (code, "converged" in out, "independent" in out, "two values" in errors) == (
        0,
        *[True] * 3,
    )
    assert "v = 1.30" in out or "v = 1.29" in out


def test_a_fit_is_drawn_at_its_places(seen, fitted):
    observed, drawn = plot_fit(fitted).axes[0].lines[:2]
    np.testing.assert_array_equal(observed.get_xydata(), seen[::5, ::2])
    np.testing.assert_allclose(drawn.get_ydata(), seen[::5, 2], atol=1e-3)


def test_the_trials_are_drawn_against_what_they_tried(fitted):
    (points,) = plot_curves(fitted, x="v", variable="gap").axes[0].lines
    tried = fitted[["v", "gap"]].dropna("trial")
    np.testing.assert_array_equal(points.get_xydata(), np.c_[tried.v, tried.gap])
    assert points.get_linestyle() == "None"


def test_the_errors_of_a_straight_line_are_those_of_regression(tmp_path):
    from scipy.stats import linregress

    x = np.linspace(0.1, 0.9, 30)
    y = 2 + 3 * x + np.random.default_rng(0).normal(0, 0.1, x.size)
    data = np.c_[0 * x + 1, x, y]
    data = np.r_[data, [[1, 0.5, np.nan]]]
    contents = fit(data, ranges={"p": [0, 5], "q": {"log": [1, 9]}}, fixed=STILL)
    contents["measures"]["gap"]["misfit"] = "p + q*x"
    results = run(contents, tmp_path / "line.zarr")
    found, line = optimum_of(results), linregress(x, y)
    np.testing.assert_allclose(found.value, [line.intercept, line.slope], rtol=1e-3)
    np.testing.assert_allclose(
        found.standard_error, [line.intercept_stderr, line.stderr], rtol=1e-3
    )
    text, doubts = describe_searches(results)
    assert ("less 1 that are missing" in text, len(doubts)) == (True, 1)
    contents["measures"]["gap"]["misfit"] = "2 + p*q*x"
    results = run(contents, tmp_path / "product.zarr")
    assert np.isinf(optimum_of(results).standard_error).all()
    assert any("can't tell p and q apart" in line for line in describe_searches(results).doubts)


def test_the_highest_of_several_peaks_and_an_edge(tmp_path):
    contents = search("sin(9*p)*p + c*q", {"p": [0, 2], "q": [0, 1]}, 600, "maximise")
    results = run(contents | {"sweep": {"c": [1, -1]}}, tmp_path / "s.zarr")
    found, p = optimum_of(results), np.linspace(0, 2, 20_001)
    peak = p[np.argmax(np.sin(9 * p) * p)]
    np.testing.assert_allclose(found.value, [[peak, 0], [peak, 1]], atol=4e-3)
    assert found.on_edge.values.tolist() == [[False, True]] * 2
    assert any("q lies on an edge" in line for line in describe_searches(results).doubts)


def test_a_diverged_trial_costs_only_itself(tmp_path):
    """ρ′ = pρ² blows up before t = 1 if p > 1, and otherwise ends at 1/(1 − p)."""
    contents = search("abs(rho - 2)", {"p": [0, 3]}, 150)
    contents["fixed"] = STILL | {"source": "p*rho^2", "dt_ratio": 0.02}
    results = run(contents, tmp_path / "s.zarr")
    assert (results.status == 2).any()
    assert optimum_of(results).value.item() == pytest.approx(0.5, abs=0.005)
    assert any("count as the worst" in line for line in describe_searches(results).doubts)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reference": {"cells": 80}}, "cannot go with optimise"),
        ({"fixed": STILL | {"t_end": "1 + p"}}, "all trials must share it"),
        ({"sweep": {"p": [1, 2]}}, "swept twice"),
        ({"measures": {"g": {"max": "p"}}}, "'f' is no measure"),
        (search("p", {"p": [0, 1], "cells": [8, 16]}), "sweep it"),
        (search("p", {"p": [0, 1], "theta": [-1, 0.5]}), "theta"),
        (search("p", {"p": [0, 1], "unused": [0, 1]}), "no constant in use"),
        (search("p", {"p": [1, 0]}), "p: "),
        (search("p", {"p": [0, 1]}, None), "budget"),
    ],
)
def test_what_cannot_be_searched_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        load_sweep(search("p", {"p": [0, 1]}) | change)


@pytest.mark.slow
def test_kills_at_random_moments_end_in_the_same_store(seen, tmp_path):
    contents = fit(seen, budget=120, fixed=ROAD | {"dt_ratio": 4e-4})
    whole, store = run(contents, tmp_path / "whole.zarr"), tmp_path / "s.zarr"
    file, earlier = written(tmp_path, contents), []
    for _ in range(3):
        before = done(store)
        with start("run", file, "-o", store, "--serial") as process:
            wait_until(lambda n=before, own=process: done(store) > n or own.poll() is not None)
            time.sleep(random.uniform(0, 0.5))
            with contextlib.suppress(ProcessLookupError):
                process.kill()
        earlier.append(open_results(store).wall_time)
    results = run(contents, store)
    assert_same_numbers(results, whole)
    np.testing.assert_array_equal(residuals(store), residuals(whole.store))
    assert earlier[0].count() < results.wall_time.count()
    assert all(((times == results.wall_time) | times.isnull()).all() for times in earlier)


@pytest.mark.slow
def test_the_intervals_hold_the_truth(seen, tmp_path):
    """With 90 trials the first local stage has ended, and so the errors are known."""
    hits = 0
    for seed in range(100):
        noisy = seen + [0, 0, 0.01] * np.random.default_rng(seed).normal(size=seen.shape)
        found = optimum_of(run(fit(noisy, 90, profiles=False), tmp_path / f"{seed}.zarr"))
        hits += (found.low < list(TRUTH.values())) & (found.high > list(TRUTH.values()))
    assert (hits >= 88).all()


@pytest.mark.parametrize("axes", [1, 2])
def test_scattered_observations_are_drawn_each_where_it_belongs(tmp_path, axes):
    t, x, y, observed = np.random.default_rng(0).uniform(0.1, 0.9, (4, 20))
    data = np.c_[t, x, y, observed] if axes == 2 else np.c_[t, x, observed]
    plane = {"flux": ["0*rho"] * 2, "domain": [[0, 1]] * 2} if axes == 2 else {}
    sweep = fit(data, 4, {"v": [0.5, 2]}, STILL | {"initial": "v"} | plane)
    results = run(sweep, tmp_path / "s.zarr")
    panel = plot_fit(results).axes[0]
    if axes == 1:
        assert np.array_equal(panel.collections[0].get_offsets(), np.c_[x, t])
        assert np.array_equal(panel.collections[0].get_array(), observed)
    else:
        best = float(results.v[results.gap.argmin("trial")])
        assert panel.lines[0].get_xydata() == pytest.approx(np.c_[observed, [best] * 20])
