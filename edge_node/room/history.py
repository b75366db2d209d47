"""The latest rows of a stream, as one contiguous array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class History:
    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._rows: NDArray[Any] = np.empty(0)
        self._end = 0
        self.total = 0

    def __len__(self) -> int:
        return min(self.total, self._capacity)

    def append(self, rows: NDArray[Any]) -> None:
        if not self.total:
            # The spare half makes moving the rows back a rare event.
            self._rows = np.zeros(
                (self._capacity * 3 // 2 + len(rows), *rows.shape[1:]), rows.dtype
            )
        if self._end + len(rows) > len(self._rows):
            self._rows[: self._capacity] = self.last(self._capacity)
            self._end = self._capacity
        self._rows[self._end : self._end + len(rows)] = rows
        self._end += len(rows)
        self.total += len(rows)

    def last(self, count: int) -> NDArray[Any]:
        """A view of up to `count` rows, which the next `append` may overwrite."""
        return self._rows[self._end - min(count, len(self)) : self._end]
