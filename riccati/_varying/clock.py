"""The time that the user's functions take, against the time elapsed since X = D."""

from typing import Any, NamedTuple

from riccati._errors import RiccatiError
from riccati._numerics.linalg import EPS

_INSET = 1e-14  # of the span: well over the rounding of a time that the user computed
_SHORTEST = 4000  # times the resolution: 65 points in it are still distinct


class Clock(NamedTuple):
    """It runs from `first`, where X = D, to `last`: backwards for a regulator."""

    first: float
    last: float

    @property
    def span(self) -> float:
        return abs(self.last - self.first)

    @property
    def resolution(self) -> float:
        """The spacing of doubles, in clock time or in elapsed time."""
        return EPS * max(abs(self.first), abs(self.last), self.span)

    @property
    def inset(self) -> float:
        """How far a sample keeps from a break, so as to be surely on one side of it."""
        return max(_INSET * self.span, 4 * self.resolution)

    @property
    def margin(self) -> float:
        """How far a jump can be from the edge that stands for it."""
        return 2 * self.inset

    @property
    def sliver(self) -> float:
        """A shorter interval gets a parabola, which nothing checks."""
        return _SHORTEST * self.resolution

    @property
    def forwards(self) -> bool:
        return self.last >= self.first

    def at(self, elapsed: Any) -> Any:
        return self.first + elapsed if self.forwards else self.first - elapsed

    def elapsed(self, t: Any) -> Any:
        return t - self.first if self.forwards else self.first - t

    def stuck(self, elapsed: float, cause: str) -> RiccatiError:
        where = self.at(elapsed)
        return RiccatiError(f"gauss cannot reach rtol beyond t = {where:.9g}: {cause}")
