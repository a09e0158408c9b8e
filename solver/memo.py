"""Reuse of set-up work between small cases, without holding on to large arrays."""

import functools
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_MOST_BYTES = 16_000_000
_MOST_RESULTS = 512


def small_results(function: Callable[P, T]) -> Callable[P, T]:
    """Remember results, which have `nbytes`, by positional arguments. Each thread has its own."""
    local = threading.local()

    @functools.wraps(function, updated=())
    def remembered(*arguments: P.args, **keywords: P.kwargs) -> T:
        results: dict[object, Any] = vars(local).setdefault("results", {})
        result = results.get(arguments)
        if result is None:
            result = function(*arguments, **keywords)
            size = result.nbytes  # type: ignore[attr-defined]
            if size <= _MOST_BYTES:
                local.held = size + vars(local).get("held", 0)
                if local.held > _MOST_BYTES or len(results) >= _MOST_RESULTS:
                    results.clear()
                    local.held = size
                results[arguments] = result
        return result

    return remembered
