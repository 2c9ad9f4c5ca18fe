"""Find the brief pulses in a fit. A function that has one may have others as brief."""

import math

import numpy as np

from riccati._errors import RiccatiError, warn
from riccati._numerics.linalg import Array
from riccati._varying.fit.causes import STRAY
from riccati._varying.fit.interpolation import RESOLVED
from riccati._varying.fit.survey import MANY_PROBES, Survey
from riccati._varying.piecewise import Fit, chebyshev_basis

_HIGH = 0.1  # of its entry's range: a lower jump neither begins nor ends a pulse
_BRIEFER = 10  # than both its neighbours: a table's short row, or chatter, is no pulse
_PROBES_IN_ONE = 2.5  # so that a pulse that is half as long is still seen
_SPARE = 1.25  # or a pulse that is a little briefer would call for yet another fit
_MOST_PROBES = 2**18  # some seconds, for a function that is quick
_MANY = 3  # pulses that were hit by luck: there are surely others
_SAME = 1e-3  # of a pulse's height: a smooth entry drifts less under too brief a one
_SHARES = np.linspace(0, 1, 9)  # of each piece, where the range of an entry is read


def brief_pulses(survey: Survey, fit: Fit, declared: Array) -> Array:
    """Return the start and the end of each pulse that MANY_PROBES could have missed.

    The result is (pulses, 2). A pulse is left out if both its edges are among the
    ascending times `declared`, which include both ends of the span.
    """
    found = [np.zeros((0, 2))]
    if fit.noisy or not survey.switching:  # bursts of rounding look like pulses
        return found[0]
    times, sides, errors, ranges = _jumps(survey, fit)
    jumps = sides[1] - sides[0]
    signs = np.sign(jumps) * (np.abs(jumps) > np.maximum(_HIGH * ranges, errors))
    for entry in signs.T[signs.any(axis=0)]:
        found.append(_pulses_between(survey, times[entry != 0], entry[entry != 0]))
    pulses = np.unique(np.concatenate(found), axis=0)
    is_declared = _holds(survey, pulses, pulses, declared).all(axis=1)
    needed = _needed(survey, pulses)
    # Too brief a pulse ends in a warning, which one that chance did not find is spared.
    is_spared = (needed > _MOST_PROBES) & _at_a_step(pulses, times, sides, errors)
    return pulses[(needed > MANY_PROBES) & ~is_declared & ~is_spared]


def probes_for(survey: Survey, pulses: Array) -> int:
    """Return how many probes the span needs. Too brief a pulse asks for no more."""
    needed = _needed(survey, pulses)
    most = needed[needed <= _MOST_PROBES].max(initial=0)
    if most <= survey.probes:
        return survey.probes
    return min(math.ceil(_SPARE * most), _MOST_PROBES)


def report_too_brief(survey: Survey, pulses: Array, knots: Array) -> None:
    """Warn of pulses that are too brief to probe for, or refuse if there are many.

    The fit has sampled on both sides of all the ascending `knots`, declared or guessed.
    So it misses no pulse between two of them, and finds one beside them by no luck.
    """
    is_row = _holds(survey, pulses, pulses, knots).all(axis=1)
    starts, ends = pulses[~is_row & (_needed(survey, pulses) > _MOST_PROBES)].T
    if not starts.size:
        return
    seen = (
        f"{survey.function.name} has a pulse at t = {survey.clock.at(starts[0]):.9g} "
        f"that lasts {ends[0] - starts[0]:.2g}, too brief to search the whole span for"
    )
    remedy = "Pass the times at which each pulse begins and ends as breaks="
    if (~_holds(survey, starts, ends, knots)).sum() >= _MANY:
        raise RiccatiError(
            f"{seen}. The samples have hit {starts.size} such pulses, so others were "
            f"surely missed. {remedy}"
        )
    warn(f"{seen}. Others like it may have been missed. {remedy}", RuntimeWarning)


def _pulses_between(survey: Survey, times: Array, signs: Array) -> Array:
    """Return the (pulses, 2) of one entry, from the times and signs of its jumps."""
    stretches = np.c_[np.r_[0, times], np.r_[times, survey.clock.span]]
    lengths = np.diff(stretches)[:, 0]
    neighbours = np.minimum(np.r_[np.inf, lengths[:-1]], np.r_[lengths[1:], np.inf])
    is_pulse = _BRIEFER * lengths <= neighbours
    is_pulse[1:-1] &= signs[:-1] != signs[1:]
    # If the entry has jumps of no pulse, a stretch at an end may be a row cut off.
    is_doubtful = lengths < survey.clock.sliver
    is_doubtful[[0, -1]] |= not (is_pulse[:-1] | is_pulse[1:]).all()
    is_too_brief = _needed(survey, stretches) > _MOST_PROBES
    return stretches[is_pulse & ~(is_doubtful & is_too_brief)]


def _at_a_step(pulses: Array, times: Array, sides: Array, errors: Array) -> Array:
    """Tell for each pulse whether some entry comes out of it on another level.

    The search for that step always finds it, as it does an overlap of two rows.
    """
    is_inner = np.isin(pulses, times).all(axis=1)
    first, last = times.searchsorted(pulses[is_inner].T)
    before, after = sides
    jumps = np.array([after[k] - before[k] for k in (first, last)])
    # A slope beside the pulse moves only the levels, and one within it only the jumps.
    steps = np.abs([after[last] - before[first], jumps.sum(axis=0)]).min(axis=0)
    found = np.zeros(len(pulses), dtype=bool)
    found[is_inner] = (steps > _SAME * np.abs(jumps).max(axis=0) + errors).any(axis=1)
    return found


def _jumps(survey: Survey, fit: Fit) -> tuple[Array, Array, Array, Array]:
    """Return the times between the pieces, and the values before and after each.

    Those are (times,) and (2, times, entries). Then come each entry's error and range.
    Where an entry is constant, its range is only that error.
    """
    edges, series = np.array(fit.polynomials.edges), fit.polynomials.series
    basis = chebyshev_basis(_SHARES, max(map(len, series)))
    values = np.array([basis[:, : len(terms)] @ terms for terms in series])
    sides = np.array([values[:-1, -1], values[1:, 0]])
    errors = STRAY * max(survey.tolerance, RESOLVED) * np.abs(values).max(axis=(0, 1))
    return edges[1:-1], sides, errors, np.ptp(values, axis=(0, 1))


def _needed(survey: Survey, pulses: Array) -> Array:
    return _PROBES_IN_ONE * survey.clock.span / (pulses[:, 1] - pulses[:, 0])


def _holds(survey: Survey, starts: Array, ends: Array, times: Array) -> Array:
    """Tell for each stretch whether one of the ascending times is in it, or on it."""
    margin = 2 * survey.clock.margin
    return times.searchsorted(starts - margin) < times.searchsorted(ends + margin)
