"""Run sweeps and read their results. Imports are put off, so that the command starts quickly."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["load_sweep", "open_results", "run_sweep"]

_HOMES = {
    "load_sweep": ".sweep.loading",
    "open_results": ".store.reading",
    "run_sweep": ".running.run",
}

if TYPE_CHECKING:
    from .running.run import run_sweep
    from .store.reading import open_results
    from .sweep.loading import load_sweep
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
