"""Holding BLAS to one thread, for any number of calls that overlap."""

import contextlib
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

from .locks import ForkSafeLock

_lock, _holders, _limit = ForkSafeLock(), set[object](), contextlib.ExitStack()


@contextlib.contextmanager
def on_one_thread() -> Iterator[None]:
    """The limit is the whole process's. So the first call in sets it, and the last one out puts the old one back."""
    holder = object()
    try:
        with _lock:
            if not _holders:
                _limit.enter_context(threadpool_limits(1, user_api="blas"))
            _holders.add(holder)
        yield
    finally:
        with _lock:
            _holders.discard(holder)
            if not _holders:
                _limit.close()
