"""What a user adds to a store is never lost."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from sweep_tools import files_of, run, save, study

from nlsweep.pipeline import open_results
from nlsweep.solver import InputError, NlsweepWarning

AXES = {"theta": [0.3, 0.5], "cells": [40, 80]}
REFERENCE = {"reference": {"cells": 160}}
LABELS = {"theta": [0.3, 0.5], "cells": [40, 80]}
SCORE = xr.DataArray([[340.0, 380.0], [540.0, 580.0]], LABELS, name="score", attrs={"units": "m"})
NOTES = xr.Dataset({"seen": ("day", [1, 2, 3])})


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    store = tmp_path_factory.mktemp("original") / "s.zarr"
    run(study(AXES, **REFERENCE), store)
    return store


@pytest.fixture
def store(original, tmp_path):
    store = shutil.copytree(original, tmp_path / "s.zarr")
    save(SCORE, store, mode="a")
    save(NOTES, store, group="mine/notes", mode="a")
    return store


def test_a_rerun_keeps_variables_groups_attributes_and_files(store, original):
    everything = xr.open_zarr(store).load().assign(rank=SCORE.astype(int))
    zarr.open_array(store / "l1_error").attrs["checked"] = "yes"
    save(everything.assign_attrs(open_results(store).attrs, author="me"), store, mode="a")
    save(NOTES, store, group="profiles/mine", mode="a")
    for file in ("thesis.partial", "profiles/README"):
        (store / file).write_text("years")
    assert open_results(store).equals(open_results(original))
    assert run(study(AXES, **REFERENCE), store).equals(open_results(original))
    after = xr.open_zarr(store)
    assert after.equals(everything)
    assert (after.author, after.l1_error.checked, after.score.units) == ("me", "yes", "m")
    for group in ("mine/notes", "profiles/mine"):
        assert xr.open_zarr(store, group=group).equals(NOTES)
    assert files_of(store)["thesis.partial"] == files_of(store)["profiles/README"] == b"years"


def test_an_extension_extends_what_it_can_and_says_where_the_rest_is(store):
    save(SCORE.astype(int).rename("rank"), store, mode="a")
    rho = xr.open_zarr(store, group="profiles/cells_40").rho.load()
    save(rho.max("time").rename("peak"), store, group="profiles/cells_40", mode="a")
    with pytest.warns(NlsweepWarning, match="the group 'kept-1' now holds, whole: rank$"):
        run(study(AXES | {"theta": [0.1, 0.4]}, **REFERENCE), store)
    score = xr.open_zarr(store).score
    np.testing.assert_array_equal(score.sel(cells=80), [np.nan, 380, np.nan, 580])
    assert score.units == "m"
    peak = xr.open_zarr(store, group="profiles/cells_40").peak
    assert peak.dropna("theta").equals(rho.max("time"))
    assert xr.open_zarr(store, group="kept-1")["rank"].equals(SCORE)
    assert xr.open_zarr(store, group="mine/notes").equals(NOTES)
    run(study(AXES | {"theta": [0.2]}, **REFERENCE), store)
    assert xr.open_zarr(store, group="kept-1")["rank"].equals(SCORE)


def test_what_a_new_axis_or_reference_displaces_is_kept_whole(store):
    own_axis = xr.Dataset({"cost": ("alpha", [1.0, 2.0, 3.0])}, {"alpha": [7, 8, 9]})
    save(own_axis, store, mode="a")
    save(NOTES, store, group="references/profiles/cells_160", mode="a")
    with pytest.warns(NlsweepWarning, match="alpha, cost, score, references/.*/seen"):
        run(study(AXES | {"alpha": [0.1, 0.16]}, reference={"cells": 320}), store)
    kept = xr.open_zarr(store, group="kept-1")
    assert kept.score.equals(SCORE)
    assert kept.cost.equals(own_axis.cost)
    assert xr.open_zarr(store, group="kept-1/references/profiles/cells_160").equals(NOTES)
    assert xr.open_zarr(store).alpha.values.tolist() == [0.1, 0.16]


def test_overwriting_parts_a_users_variables_from_the_new_results(store):
    with pytest.warns(NlsweepWarning, match="'kept-1' now holds, whole: score$"):
        run(study({"cells": [20]}), store, overwrite=True)
    assert xr.open_zarr(store, group="kept-1").score.equals(SCORE)
    assert xr.open_zarr(store, group="mine/notes").equals(NOTES)


def test_variables_in_an_unknown_order_are_set_aside_without_those_labels(store, original):
    save(SCORE.sortby("cells", ascending=False).rename("turned"), store, mode="a")
    with pytest.warns(NlsweepWarning, match="order of (score|turned) .* had cells = 80, 40"):
        assert run(study(AXES, **REFERENCE), store).equals(open_results(original))
    assert not {"score", "turned"} & set(xr.open_zarr(store))
    assert xr.open_zarr(store, group="kept-1").score.equals(SCORE.drop_vars("cells"))


def test_a_file_within_an_array_and_an_attribute_of_our_name_are_kept(store):
    (store / "l1_error/README").write_text("years")
    save(xr.Dataset(attrs={"notes": "mine", "author": "me"}), store, mode="a")
    with pytest.warns(NlsweepWarning, match="attribute notes .* yours is now notes_"):
        results = run(study(AXES, **REFERENCE), store)
    assert (results.notes_, results.author) == ("mine", "me")
    assert (store / "l1_error/README").read_text() == "years"


def test_a_url_in_a_path_makes_no_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"cannot write to the URL memory://b/s\.zarr"):
        run(study(AXES), Path("memory://b/s.zarr"))
    assert not Path("memory:").exists()


def test_a_users_damaged_array_stops_no_run(store):
    (store / "score/zarr.json").write_text("{")
    run(study(AXES | {"theta": [0.1]}, **REFERENCE), store)
    assert (store / "score/zarr.json").read_text() == "{"
    assert zarr.open_group(store)["status"].shape == (3, 2)
