"""What is known of a function, and what follows from that for any interval of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riccati._numerics.linalg import EPS, Array
from riccati._varying.clock import Clock
from riccati._varying.fit.breaks import Break, find_break
from riccati._varying.fit.interpolation import POINTS, RESOLVED, Interpolants

FEW_PROBES, MANY_PROBES = 205, 3050  # for pulses of 1/200 and of 1/3000 of the span
FAINT = 1e-5  # jumps this small, if they are everywhere, are steps of rounding
CANCELLATION = 64 * EPS  # of an entry's peak: what 1 + tanh(t) can keep of a zero
_FADED = 1e-30  # of that peak: so far down that only a huge growth brings it back
_MAX_SPLITS = 20_000  # about a minute. After that, whatever is rough counts as noise
_ROUGH = 4  # times the tail: about the mean error of a series that has not died away


class Function(NamedTuple):
    """A coefficient as the user gave it. All its times are clock times."""

    name: str
    shape: tuple[int, ...]
    sample: Callable[[Array], Array]  # a checked stack of values
    entry: Callable[[float, int], float]  # one flat entry, with less checking
    knots: Array  # where it may jump or kink
    stepped: Array = np.zeros(1, dtype=bool)  # entries whose steps must not be blurred


class Survey(NamedTuple):
    """Its times are elapsed times. Its methods take one interval, or many."""

    function: Function
    clock: Clock
    knots: Array  # declared or guessed, with both ends of the span
    tolerance: float  # an interval that is rough below this is not split
    probes: int  # in the span, where there is no reason for more
    switching: bool  # whether some coefficient has been found to jump or kink
    neglecting: bool  # whether what is as good as zero may be lost
    peaks: Array = np.zeros(1)  # of each entry, so far
    splits: int = 0
    breaks: int = 0  # those of the splits that a search found
    faint_noise: Array = np.zeros((2, 1))  # the most so far: absolute, and relative
    blurred: bool = False  # whether some noise was so faint that it may hide steps
    zeros: Array | None = None  # for each entry, up to what size it is only rounding

    def sample(self, elapsed: Array) -> tuple[Array, Array]:
        times = self.clock.at(elapsed)
        values = self.function.sample(times.ravel()).reshape(*times.shape, -1)
        if self.zeros is not None:
            values = np.where(np.abs(values) <= self.zeros, 0, values)
        return self.clock.elapsed(times), values

    def search(
        self, entry: int, floor: float, low: float, high: float, least: float = 0
    ) -> Break | None:
        clock, value = self.clock, self.function.entry
        low, high = sorted(clock.at(float(end)) for end in (low, high))
        found = find_break(
            lambda t: value(t, entry), low, high, clock.inset, floor, least
        )
        return found and found._replace(time=clock.elapsed(found.time))

    def knots_within(self, batch: Interpolants) -> tuple[Array, Array]:
        """Return the ends of a slice of `knots`."""
        (start, end), inset = batch.ends.T, self.clock.inset
        first = self.knots.searchsorted(start + inset, "right")
        return first, self.knots.searchsorted(end - inset, "left")

    def inner_knots(self, interval: Interpolants) -> Array:
        return self.knots[slice(*self.knots_within(interval))]

    def allowed(self, batch: Interpolants, noise: Array, rough: bool) -> Array:
        """Return the tail at which each entry is resolved."""
        share = rough * batch.is_even * self.tolerance / _ROUGH
        noise_floor = noise + self.has_faded(batch) * _FADED * self.peaks
        return batch.size * np.maximum(RESOLVED, share) + 2 * noise_floor

    def has_faded(self, batch: Interpolants) -> Array:
        return batch.largest < self.neglecting * _FADED * self.peaks

    def neglects(self, noise: Array) -> Array:
        """Tell for each entry whether such noise is taken for cancellation."""
        return (noise > 0) & (noise <= self.neglecting * CANCELLATION * self.peaks)

    def blurs(self, noise: Array | float) -> Array:
        """Tell for each entry whether such noise is judged by its effect on X."""
        faint = (noise > 0) & (noise <= self.neglecting * FAINT * self.peaks.max())
        return np.broadcast_to(faint & ~self.function.stepped, self.peaks.shape)

    def looks_for_causes(self, batch: Interpolants) -> bool:
        """Do so at the last points, and early too once the function has had a break."""
        return batch.points == POINTS[-1] or (
            self.breaks > 0 and batch.points == POINTS[2]
        )

    def is_brief(self, batch: Interpolants) -> Array:
        return np.asarray(batch.length * FEW_PROBES <= self.clock.span)

    def assumed_noise(self, batch: Interpolants) -> Array:
        """Return the noise that an interval need not measure: none, as a rule.

        A brief one, such as a row of a table, may hold too few steps of rounding to
        tell them from jumps. It is assumed to have the faint noise of others.
        A fit that neglects adds one rounding of the peak, or it would never stop
        splitting where an entry meets zero with no kink.
        """
        if self.splits >= _MAX_SPLITS and batch.points == POINTS[-1]:
            return np.full_like(batch.size, np.inf)
        assumed = self.is_brief(batch)[..., None] & (batch.points > POINTS[0])
        last = self.neglecting and batch.points == POINTS[-1]
        return assumed * np.maximum(self.familiar_noise(batch), last * EPS * self.peaks)

    def familiar_noise(self, batch: Interpolants) -> Array:
        """Return the faint noise of other intervals, or less for a smaller entry."""
        absolute, relative = self.faint_noise
        return np.minimum(absolute, relative * batch.largest)

    def probe_gap(self, batch: Interpolants) -> Array:
        """Return the widest gap that may be left between samples, in each interval."""
        # A flat function, or a line that is no row of a table, is likely to switch.
        dense = self.switching | batch.is_straight(level=len(self.knots) > 2)
        return self.clock.span / np.maximum(dense * MANY_PROBES, self.probes)
