"""How far a run is, and a bar that shows it in Jupyter."""

import html
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

_MOST_SHOWN = 8
_REDRAW_SECONDS = 0.2


class Standing(NamedTuple):
    finished: int
    total: int
    under_way: dict[str, float]  # for each long case, the share of its present run

    def shown(self) -> list[tuple[str, float]]:
        return list(self.under_way.items())[:_MOST_SHOWN]


Progress = Callable[[int, int], None]
Display = Callable[[Standing], None]


def notebook_display() -> Display | None:
    """None outside a kernel. It is plain HTML, which needs no widgets."""
    ipython: Any = sys.modules.get("IPython")
    if not (ipython and hasattr(ipython.get_ipython(), "kernel")):
        return None
    handle, due, last = None, 0.0, None

    def show(standing: Standing) -> None:
        nonlocal handle, due, last
        if standing == last or (time.monotonic() < due and standing.finished < standing.total):
            return
        due, last = time.monotonic() + _REDRAW_SECONDS, standing
        rows = {f"solved {standing.finished:,} of {standing.total:,}": standing[0] / standing[1]}
        rows |= {f"{name}: {share:.0%}": share for name, share in standing.shown()}
        bars = (
            f'<div><progress value="{share:.3f}"></progress> {html.escape(text)}</div>'
            for text, share in rows.items()
        )
        forms = {"text/plain": "\n".join(rows), "text/html": "".join(bars)}
        if handle:
            handle.update(forms, raw=True)
        else:
            handle = ipython.display.display(forms, raw=True, display_id=True)

    return show
