"""Working on many scans at once.

The arrays of one scan are so small that calling NumPy takes longer than computing. So scans of one kind
share their calls, along a leading axis. A station passes one scan through the same code.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from maxdoas.retrieval.model.spectrum import FloatArray

T = TypeVar("T")
U = TypeVar("U")

_MOST = 128


def together(
    items: Sequence[T], kind_of: Callable[[T], Hashable], work: Callable[[list[T]], Iterable[U]]
) -> list[U]:
    """What `work` makes of each item, in their order. It is given several items of one kind at a time."""
    kinds: dict[Hashable, list[int]] = {}
    for at, item in enumerate(items):
        kinds.setdefault(kind_of(item) if len(items) > 1 else None, []).append(at)
    results: list[Any] = [None] * len(items)
    for places in kinds.values():
        for first in range(0, len(places), _MOST):
            some = places[first : first + _MOST]
            for at, result in zip(some, work([items[x] for x in some]), strict=True):
                results[at] = result
    return results


def transposed(matrices: FloatArray) -> FloatArray:
    """A copy, because for a matrix times a view of its own transpose NumPy picks a slower routine."""
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def outer(vectors: FloatArray) -> FloatArray:
    return vectors[..., None] * vectors[..., None, :]
