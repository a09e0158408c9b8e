"""The cheapest way to an error, in words."""

import xarray as xr

from ..analysis.convergence import errors, pareto_front
from ..analysis.selection import (
    caption,
    dimensions,
    slices,
    sweep_of,
    swept_together,
    with_companions,
)
from ..store.datasets import as_results


def describe_best(results: xr.Dataset, error: float, norm: str) -> str:
    # Problems do not compete: an easier one is not a cheaper setting.
    results = as_results(results)
    swept = swept_together(results)
    problems = [
        axis
        for axis in dimensions(results)
        if any(map(sweep_of(results).changes_problem, swept.get(axis, [axis])))
    ]
    paragraphs = []
    for problem, part in slices(results, problems):
        front, lines, cheapest = pareto_front(part, norm), [], None
        names = with_companions(part, dimensions(part))
        for rank in range(front["status"].size):
            case = front.isel(dict.fromkeys(dimensions(front), rank))
            settings = caption({name: case[name].item() for name in names}) or "this case"
            found = float(errors(case, norm))
            cheapest = cheapest or (settings if found <= error else None)
            breach = "  (past the time-step bound)" if case["cfl_ok"] == 0 else ""
            lines.append(f"  {found:.3e}  {float(case['cpu_time']):.3e} s  {settings}{breach}")
        verdict = (
            f"cheapest to reach {error:g}: {cheapest}" if cheapest else f"no case reaches {error:g}"
        )
        head = filter(None, (caption(problem), verdict, "Pareto front of error and CPU time:"))
        paragraphs.append("\n".join([*head, *lines]))
    return "\n\n".join(paragraphs)
