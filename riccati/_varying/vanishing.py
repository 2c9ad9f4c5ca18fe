"""What is as good as zero. The Accuracy section of docs/solver.md states the rule.

The fit drops what has faded, and takes steps under `GRAIN` for rounding. The integrator
asks for no digit that the series lack. The check forgives what this does to an X that
has all but vanished, and nothing else.
"""

import numpy as np

from riccati._numerics.linalg import EPS, TINY, Array
from riccati._varying.scales import fed

GRAIN = 64 * EPS  # of an entry's peak: what cancellation can leave, as in 1 + tanh(t)
FADED = 1e-30  # of that peak: so far down that only a huge growth brings it back
_VANISHED = 1e-5  # of the peak of X: eight digits of this are about a grain of Q


def least_size(X: Array, K: Array, Q: Array, span: float) -> Array:
    """Return the size under which each Xᵢᵢ need keep no more digits, at many times.

    The arguments are diagonals, with a row for each time. The size is zero unless some
    entry of Q vanishes. It is small against the peak of Xᵢᵢ, and against what that
    entry could build, since D or growth may have raised the peak. And its feedback
    is slower than the horizon, which rules out a discount on both weights.
    """
    peaks = Q.max(axis=0)
    built = span * peaks[Q.min(axis=0) < _VANISHED * peaks].max(initial=0)
    small = _VANISHED * np.minimum(X.max(axis=0), built)
    return np.minimum(small, 1 / (span * K + TINY))


def unknown_shares(rounding: Array, added: Array, size: Array, links: Array) -> Array:
    """Return the relative error in each Xᵢᵢ from the rounding of what Q adds in a step.

    The states pass that error on through their links, but no larger in relative terms.
    """
    relative = (rounding / np.maximum(np.abs(added), size)).max()
    return np.minimum(relative, fed(rounding**0.5, links) ** 2 / size)
