"""The stores that results may have come from."""

from collections import deque

import xarray as xr

# xr.concat keeps only the first dataset's attributes, and so the name of only one store.
_recently_read = deque[str](maxlen=32)


def remember(address: str) -> None:
    if address in _recently_read:
        _recently_read.remove(address)
    _recently_read.appendleft(address)


def named_stores(results: xr.Dataset) -> list[str]:
    return list(filter(None, (results.encoding.get("source"), results.attrs.get("store"))))


def origins(results: xr.Dataset) -> list[str]:
    """The likeliest first. Whoever uses one must check that a case is really from there."""
    return list(dict.fromkeys((*named_stores(results), *_recently_read)))
