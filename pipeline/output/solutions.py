"""The stored solutions of some results, on the finest mesh among them."""

import contextlib
import json
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from nlsweep.solver.errors import InputError
from nlsweep.solver.execution import centres, exact_solution
from nlsweep.solver.inputs import Case

from ..analysis.selection import caption, counts, dimensions
from ..store.arrays import DAMAGE
from ..store.datasets import as_results
from ..store.origins import named_stores, origins
from ..store.reading import glance_at, open_profiles
from ..sweep.grid import Grid
from ..sweep.names import DONE
from ..sweep.sweep import Sweep

_EXACT_POINTS = 2000
# Labels do not tell two stores' cases apart, but the time that a case took to solve does.
_IDENTIFYING = ("wall_time", "steps", "rho_max")


class _Origin(NamedTuple):
    store: str
    case: xr.Dataset  # under the labels that it has there
    sweep: Sweep


def _same_case(stored: xr.Dataset, case: xr.Dataset) -> xr.Dataset | None:
    same = np.all([stored[name].to_numpy() == case[name].item() for name in _IDENTIFYING], axis=0)
    candidates = [
        stored.isel(dict(zip(dimensions(stored), at, strict=True))) for at in np.argwhere(same)
    ]

    def shared_labels(candidate: xr.Dataset) -> int:
        names = (name for name in dimensions(stored) if name in case.coords)
        return sum(candidate[name].item() == case[name].item() for name in names)

    return max(candidates, key=shared_labels, default=None)


class Solutions:
    def __init__(self, results: xr.Dataset) -> None:
        results = as_results(results)
        finished = results["status"] == DONE
        if not finished.any():
            raise InputError("none of these cases is finished; run the sweep first")
        if "cells" in results.dims:
            finest = counts(results).where(finished).max(set(finished.dims) - {"cells"})
            results = results.isel(cells=[int(np.nanargmax(finest))])
        self.results, self._stores = results, origins(results)
        self._named = named_stores(results)
        self._numbers, self._profiles = (
            cache(partial(glance_at, variables=_IDENTIFYING)),
            cache(open_profiles),
        )
        self._sweep = cache(lambda text: Sweep.from_json(json.loads(text)))

    def _origin(self, case: xr.Dataset) -> _Origin:
        """The first store that holds this very case, and its profile."""
        lacking = None
        for store in self._stores:
            with contextlib.suppress(InputError):
                stored = self._numbers(store)
                if (found := _same_case(stored, case)) is not None:
                    try:
                        origin = _Origin(store, found, self._sweep(stored.attrs["sweep"]))
                        self._profiles(store, int(counts(found)))
                        if store not in self._named:  # it may be a copy of only some profiles
                            self._pick(origin, int(counts(found)))
                        return origin
                    except InputError as error:
                        lacking = lacking or error
        labels = caption({name: case[name].item() for name in dimensions(self.results)})
        raise lacking or InputError(
            f"the solution of {labels or 'this case'} is not in "
            f"{self.results.attrs.get('store', 'any store')}; read each store with open_results "
            f"before you join them, and keep the variables {', '.join(_IDENTIFYING)} as they are"
        )

    def _pick(self, origin: _Origin, cells: int, references: bool = False) -> xr.Dataset:
        group, case = self._profiles(origin.store, cells, references), origin.case
        grid = (references and origin.sweep.references) or origin.sweep.grid
        axes = [axis.name for axis in grid.axes if axis.name != "cells" or "cells" in group.dims]
        root = self._numbers(origin.store)
        if not references:  # a saved copy may have dimensions that the sweep has not
            axes += [name for name in dimensions(root) if name not in (*axes, "cells")]
        try:
            labels = {name: case[name].item() for name in axes}
            found = group.expand_dims([n for n in axes if n in group.coords and not group[n].ndim])
            unlabelled = [n for n in axes if n in found.dims and n not in found.coords]
            # A DataTree saves its labels in the root alone. Without any, `sel` counts positions.
            found = found.assign_coords({n: root[n].variable for n in unlabelled})
            found = found.sel(labels)[["rho", "rho_initial"]].load()
            found = found if "time" in found.dims else found.expand_dims("time")
            found["rho"] = found["rho"].transpose("time", "x")
        except DAMAGE as error:
            raise InputError(
                f"the profiles of {cells} cells in {origin.store} are damaged, or were saved again "
                f"without these cases ({error}); run the sweep again"
            ) from error
        found = found.assign_coords(x=found["position"]) if "position" in found.coords else found
        return found.sortby(["time", "x"]).dropna("time", subset=["rho"])

    def of(self, case: xr.Dataset) -> xr.Dataset | None:
        if case["status"] == DONE:
            origin = self._origin(case)
            found = self._pick(origin, int(counts(origin.case)))
            return found if found.sizes["time"] else None
        return None

    def parameters(self, case: xr.Dataset) -> Case:
        _, found, sweep = self._origin(case)
        try:
            axes = [a.taken([a.labels.index(found[a.name].item())]) for a in sweep.grid.axes]
        except (KeyError, ValueError) as error:
            raise InputError(f"the store's sweep lacks this case's labels ({error})") from error
        return Grid(sweep.grid.fixed, axes).case(0)

    def reference(self, case: xr.Dataset) -> xr.DataArray | None:
        """Its density at the end."""
        with contextlib.suppress(InputError):
            origin = self._origin(case)
            if origin.sweep.exact:
                fine = replace(self.parameters(case), cells=_EXACT_POINTS, sampling="point")
                x = centres(fine.domain, fine.cells)
                return xr.DataArray(exact_solution(origin.sweep.exact, fine), {"x": x})
            if case["reference_cells"] > 0 and case["l1_error"] >= 0:
                rho = self._pick(origin, int(case["reference_cells"]), references=True)["rho"]
                return rho[-1] if len(rho) else None
        return None
