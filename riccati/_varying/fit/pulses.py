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
_SHARES = np.linspace(0, 1, 9)  # of each piece, where the range of an entry is read


def brief_pulses(survey: Survey, fit: Fit, declared: Array) -> Array:
    """Return the start and the end of each pulse that MANY_PROBES could have missed.

    The result is (pulses, 2). A pulse is left out if both its edges are among the
    ascending times `declared`, which include both ends of the span.
    """
    found, span = [np.zeros((0, 2))], survey.clock.span
    if fit.noisy or not survey.switching:  # bursts of rounding look like pulses
        return found[0]
    times, signs = _jumps(survey, fit)
    for entry in signs.T[signs.any(axis=0)]:
        edges, turns = np.r_[0, times[entry != 0], span], entry[entry != 0]
        lengths = np.r_[np.inf, np.diff(edges), np.inf]
        is_pulse = _BRIEFER * lengths[1:-1] <= np.minimum(lengths[:-2], lengths[2:])
        is_pulse[1:-1] &= turns[:-1] != turns[1:]
        found.append(np.c_[edges[:-1], edges[1:]][is_pulse])
    pulses = np.unique(np.concatenate(found), axis=0)
    is_declared = _holds(survey, pulses, pulses, declared).all(axis=1)
    return pulses[~is_declared & (_needed(survey, pulses) > MANY_PROBES)]


def probes_for(survey: Survey, pulses: Array) -> int:
    """Return how many probes the span needs. Too brief a pulse asks for no more."""
    needed = _needed(survey, pulses)
    most = needed[needed <= _MOST_PROBES].max(initial=0)
    if most <= survey.probes:
        return survey.probes
    return min(math.ceil(_SPARE * most), _MOST_PROBES)


def report_too_brief(survey: Survey, pulses: Array, declared: Array) -> None:
    """Warn of pulses that are too brief to probe for, or refuse if there are many."""
    starts, ends = pulses[_needed(survey, pulses) > _MOST_PROBES].T
    if not starts.size:
        return
    seen = (
        f"{survey.function.name} has a pulse at t = {survey.clock.at(starts[0]):.9g} "
        f"that lasts {ends[0] - starts[0]:.2g}, too brief to search the whole span for"
    )
    remedy = "Pass the times at which each pulse begins and ends as breaks="
    # A pulse that touches a declared time was not hit by luck, and proves nothing.
    if (~_holds(survey, starts, ends, declared)).sum() >= _MANY:
        raise RiccatiError(
            f"{seen}. Chance alone has shown {starts.size} such pulses, so others were "
            f"surely missed. {remedy}"
        )
    warn(f"{seen}. Others like it may have been missed. {remedy}", RuntimeWarning)


def _jumps(survey: Survey, fit: Fit) -> tuple[Array, Array]:
    """Return the times between the pieces, and the sign of each entry's jump there.

    They are (pieces − 1,) and (pieces − 1, entries). A low jump has the sign 0.
    """
    edges, series = np.array(fit.polynomials.edges), fit.polynomials.series
    # A shorter piece only holds the value that a function has on the jump itself.
    kept = np.flatnonzero(np.diff(edges) > 2 * survey.clock.margin)
    basis = chebyshev_basis(_SHARES, max(map(len, series)))
    values = np.array([basis[:, : len(series[k])] @ series[k] for k in kept])
    jumps = values[1:, 0] - values[:-1, -1]
    # Where an entry is constant, its range is only the error of its series.
    error = STRAY * max(survey.tolerance, RESOLVED) * np.abs(values).max(axis=(0, 1))
    least = np.maximum(_HIGH * np.ptp(values, axis=(0, 1)), error)
    return edges[kept[1:]], np.sign(jumps) * (np.abs(jumps) >= least)


def _needed(survey: Survey, pulses: Array) -> Array:
    return _PROBES_IN_ONE * survey.clock.span / (pulses[:, 1] - pulses[:, 0])


def _holds(survey: Survey, starts: Array, ends: Array, times: Array) -> Array:
    """Tell for each stretch whether one of the ascending times is in it, or on it."""
    margin = 2 * survey.clock.margin
    return times.searchsorted(starts - margin) < times.searchsorted(ends + margin)
