"""The stores that results may have come from."""

from collections import deque

import xarray as xr

# xr.concat keeps only the first dataset's attributes, and so the name of only one store.
_recently_read = deque[str](maxlen=32)


def remember(address: str) -> None:
    if address in _recently_read:
        _recently_read.remove(address)
    _recently_read.appendleft(address)


def origins(results: xr.Dataset) -> list[str]:
    """The likeliest first. Whoever uses one must check that a case is really from there."""
    named = results.encoding.get("source"), results.attrs.get("store")
    return list(dict.fromkeys(filter(None, (*named, *_recently_read))))
