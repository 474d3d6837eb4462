"""Streams, a batch at a time, so that memory stays level."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

T = TypeVar("T")


def batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


def in_bursts(items: Iterable[T], most: int = 64) -> Iterator[T]:
    """The same items, made several at a time. Long chains of steps run faster so, as each stays in the cache.

    It begins with one, for those who want only the first. The items before a fault come out before it.
    """
    iterator, size = iter(items), 1
    while True:
        burst: list[T] = []
        try:
            burst.extend(islice(iterator, size))
        except Exception:
            yield from burst
            raise
        yield from burst
        if len(burst) < size:
            return
        size = min(2 * size, most)
