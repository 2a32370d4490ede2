"""Sharing a process between workers: one BLAS thread each, and a way to call them off."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0
_local = threading.local()


class Cancelled(Exception):
    """Nobody is waiting for this work any more."""


@cache
def _controller() -> ThreadpoolController:
    # Finding the loaded libraries takes milliseconds: more than a small test.
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread until the last thread that asked for it has left."""
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()


@contextmanager
def cancelled_when(condition: Callable[[], bool]) -> Iterator[None]:
    """Make `stop_if_cancelled` raise in this thread once `condition` holds."""
    previous, _local.condition = getattr(_local, "condition", bool), condition
    try:
        yield
    finally:
        _local.condition = previous


def stop_if_cancelled() -> None:
    """Threads cannot be killed, so long loops call this."""
    if getattr(_local, "condition", bool)():
        raise Cancelled
