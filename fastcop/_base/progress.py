"""A channel through which long jobs tell an interested front end how far they are."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str, int, int], None]

COMPILING = "compiling"

# Process-wide rather than per thread, because pool threads report too.
_listeners: list[Listener] = []


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Call ``listener(label, done, total)`` during the block; `total` is 0 when unknown."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def report(label: str, done: int, total: int) -> None:
    """Tell every listener that `done` of `total` steps of a job have finished."""
    for listener in tuple(_listeners):
        listener(label, done, total)
