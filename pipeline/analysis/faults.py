"""The cases and references that diverged or failed."""

import numpy as np
import xarray as xr

from ..store.reading import reference_results
from ..sweep.names import DIVERGED, STATUSES
from ..sweep.spelling import spelled
from .selection import dimensions


def faulty_cases(results: xr.Dataset) -> list[str]:
    """A line for each case that diverged or failed, with its labels and the cause."""
    status, messages = results["status"].to_numpy(), results["message"].to_numpy()
    axes = {name: results[name].to_numpy().tolist() for name in dimensions(results)}
    lines = []
    for at in map(tuple, np.argwhere(status >= DIVERGED)):
        labels = " ".join(f"{n}={spelled(axes[n][i])}" for n, i in zip(axes, at, strict=True))
        lines.append(": ".join(filter(None, (STATUSES[status[at]], labels, messages[at]))))
    return lines


def faulty_references(results: xr.Dataset) -> list[str]:
    """The same for the store's references, if any of these cases lacks its error."""
    if results.attrs["errors_from"] != "reference" or results["l1_error"].notnull().all():
        return []
    references = reference_results(results.attrs["store"])
    return [f"reference {line}" for line in faulty_cases(references)] if references else []
