"""How a step hands work to other processes, without knowing of them."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

# Like `map`, which will do. The work, the items and the answers must pickle, and the answers come in order.
Spread: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
