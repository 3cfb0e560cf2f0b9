"""What the chain loop needs from whatever spreads its work."""

from collections.abc import Callable
from typing import Protocol

from eit_fenicsx.arrays import Floats


class Workers(Protocol):
    def share[T](self, work: Callable[[slice], T], count: int) -> list[T]:
        """Split range(count) among the workers, and give all of them every part's result."""

    def map_rows(self, function: Callable[[Floats], Floats], rows: Floats) -> Floats:
        """function(rows), for a function that treats each row alone."""
