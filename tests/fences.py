"""Memory whose overrun crashes."""

import ctypes
import mmap

import numpy as np


def fenced(count, at_end):
    """Zeros that touch a page which may be neither read nor written."""
    page, pages = mmap.PAGESIZE, -(-8 * count // mmap.PAGESIZE)
    whole = np.frombuffer(mmap.mmap(-1, (pages + 2) * page))
    for fence in (0, pages + 1):
        address = ctypes.c_void_p(whole.ctypes.data + fence * page)
        assert ctypes.CDLL(None).mprotect(address, page, 0) == 0
    inside = whole[page // 8 : -page // 8]
    return inside[-count:] if at_end else inside[:count]
