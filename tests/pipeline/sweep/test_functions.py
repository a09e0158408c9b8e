"""Python functions as data: two that differ by a hair are never taken for one."""

import json

import numpy as np
import pytest
from problems import SMOOTH
from sweep_tools import profiles, run, study

from nlsweep.pipeline import load_sweep, open_results, run_sweep
from nlsweep.solver import InputError, solve

EDGES = [0.1, 0.1 + 1e-7]
FIXED = {"cells": 40, "support": [0, 0.25]}


def step_at(edge):
    return lambda x: np.where(x < edge, 0.8, 0.2)


def mean_of_step(edge):
    return (0.8 * (edge + 1) + 0.2 * (1 - edge)) / 2


@pytest.mark.parametrize("name", ["initial", "kernel"])
def test_solve_follows_a_changed_variable(name):
    def step(x):
        return np.where(x < edge, 0.8, 0.2)

    for edge in EDGES:
        typed = solve(**SMOOTH | FIXED | {name: f"where(x < {edge}, 0.8, 0.2)"})
        assert np.abs(solve(**SMOOTH | FIXED | {name: step}).rho - typed.rho).max() < 1e-13


def test_each_function_on_an_axis_is_solved_also_in_an_extension(tmp_path):
    near, far = map(step_at, EDGES)
    for store, sweeps in {
        "at once": [{"near": near, "far": far}],
        "in turn": [{"near": near}, {"far": far}, {"near": near, "far": far}],
    }.items():
        for functions in sweeps:
            run(study({"initial": functions}, FIXED), tmp_path / store)
        means = profiles(tmp_path / store, 40).mean(["time", "x"])
        np.testing.assert_allclose(means, list(map(mean_of_step, EDGES)), rtol=1e-13)


@pytest.mark.parametrize("name", ["initial", "kernel"])
def test_a_store_refuses_a_changed_function_and_knows_its_own(tmp_path, name):
    store = tmp_path / "s.zarr"
    before = run(study({}, FIXED | {name: step_at(EDGES[0])}), store)
    with pytest.raises(InputError, match=f"contents of {name}"):
        run(study({}, FIXED | {name: step_at(EDGES[1])}), store)
    elsewhere = {"domain": {"wide": [-2, 2], "old": [-1, 1]}, "support": [[0, 0.5], [0, 0.25]]}
    after = run(study(elsewhere, FIXED | {name: step_at(EDGES[0])}), store)
    assert before.cpu_time.item() in after.cpu_time.values


def test_a_function_that_changes_between_loading_and_running_is_refused(tmp_path):
    level = 0.2
    sweep = load_sweep(study({}, FIXED | {"initial": lambda x: level + 0 * x}))
    level = 0.6
    with pytest.raises(InputError, match="changed since load_sweep"):
        run_sweep(sweep, tmp_path / "s.zarr", serial=True)


def test_a_changed_kernel_of_the_reference_is_solved_anew(tmp_path):
    def errors(edge, store):
        reference = {"cells": 160, "kernel": step_at(edge)}
        return run(study({}, FIXED, reference=reference), tmp_path / store).l1_error.item()

    first, second = (errors(edge, "s.zarr") for edge in EDGES)
    assert first != second == errors(EDGES[1], "fresh.zarr")


def test_a_store_without_fingerprints_resumes(tmp_path):
    store, contents = tmp_path / "s.zarr", study({}, FIXED | {"initial": step_at(0.1)})
    before = run(contents, store)
    root = json.loads((store / "zarr.json").read_text())
    sweep = json.loads(root["attributes"]["sweep"])
    del sweep["fixed"]["initial"]["fingerprint"]
    root["attributes"]["sweep"] = json.dumps(sweep)
    for file in ("zarr.json", ".nlsweep/root.json"):
        (store / file).write_text(json.dumps(root))
    assert before.equals(open_results(store))
    assert before.equals(run(contents, store))
