"""Holding BLAS to one thread, safely when calls overlap."""

import contextlib
import threading
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

_in_use = threading.Lock()


@contextlib.contextmanager
def on_one_thread() -> Iterator[None]:
    """Limit BLAS for the length of a block, unless another call already has.

    The limit is often the whole process's, so a second call would take it for the usual state and put it back for
    good. Nor could that call lift it later: threadpoolctl heeds only the thread that set it.
    """
    with contextlib.ExitStack() as stack:
        if _in_use.acquire(blocking=False):
            stack.callback(_in_use.release)
            stack.enter_context(threadpool_limits(1, user_api="blas"))
        yield
