"""Use the exact flow in the cheapest way that keeps its digits, and know the error.

An easy problem is solved once. Where digits are at risk it is solved again in other
units, and the difference estimates the error, from rounding the data as well as from
our arithmetic. If that is too much, a more careful way is tried.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TypeVar

import numpy as np
from scipy.linalg import lapack

from riccati._errors import AccuracyWarning, RiccatiError, warn
from riccati._exact.coordinates import Frame
from riccati._exact.flow import AtRisk, Flow, Roots
from riccati._linalg import EPS, TINY, Array, is_positive, norm, root
from riccati._modes import unseen_subspace
from riccati._problem import Problem, equation_of

Answer = TypeVar("Answer")

_GOOD, _WARN, _REFUSE = 1e-11, 1e-8, 0.05  # relative errors
_CLEARLY = 10  # estimates are rough: a later way must be so many times better
_SAFE_TURNS = 1e6  # of ‖A‖t: rounding A then moves X by about 1e-10 at most
_SAFE_PULL = 1e3  # of KXt, which rounding K magnifies if K is not diagonal
_SAFE_GROWTH = 3  # of Re λ(A)t: an error in a mode that Q hardly sees grows 400 times
_SEEN = 1e-4  # Q sees every mode if its least eigenvalue is this share of its largest
_REMEDY = "Bring the sizes of R, Q and D closer together, or use a shorter horizon"
_FAILURES = AtRisk, np.linalg.LinAlgError
# In order of cost: whether in staircase form, and when on square roots.
_WAYS: list[tuple[bool, Roots]] = [
    (False, "never"),
    (True, "where needed"),
    (True, "always"),
    (False, "always"),
]


class Checked:
    """The exact flow of one problem up to `t_end`, from its own D or another."""

    def __init__(self, problem: Problem, t_end: float, D: Array | None = None) -> None:
        equation, factor = equation_of(problem), problem._factor
        self.D = D = problem.D if D is None else D
        A, Q, D = equation.A, equation.Q, D * equation.weights
        growth = 0 if is_positive(Q, -_SEEN) else _abscissa(A) * t_end
        damping = unseen_damping(A, Q, D) if growth > 1 else None
        factor = None if factor is None else factor / equation.units[:, None]
        self.frame, self.t_end = Frame(equation, D, damping, factor), t_end
        self._touchy = growth > _SAFE_GROWTH or norm(A) * t_end > _SAFE_TURNS
        self._flow = cache(self._make_flow)

    def __call__(
        self,
        task: Callable[[Flow], Answer],
        gap: Callable[[Answer, Answer], float],
        what: str,
    ) -> Answer:
        """Return `task(flow)` for the best flow. `gap` compares two such answers."""
        found: tuple[float, Answer, tuple[bool, Roots]] | None = None
        overflow = None
        for way in _WAYS:
            try:
                with np.errstate(all="ignore"):
                    flow = self._flow(*way, 0)
                    answer = task(flow)
                    if flow.roots == "never" and self._is_easy(flow):
                        return answer
                    error = gap(answer, task(self._flow(*way, 1)))
            except _FAILURES:
                continue
            except RiccatiError as refusal:
                overflow = refusal
                continue
            if error <= _GOOD:
                return answer
            if error < _REFUSE and not (found and found[0] <= _CLEARLY * error):
                found = error, answer, way
        if not found:
            raise overflow or _refusal(what)
        error, answer, way = found
        if error <= _WARN:  # two errors can agree by luck: ask a third before silence
            with np.errstate(all="ignore"), suppress(*_FAILURES, RiccatiError):
                error = max(error, gap(answer, task(self._flow(*way, 2))))
        admit(error, what)
        return answer

    def _make_flow(self, staircase: bool, roots: Roots, reroundings: int) -> Flow:
        frame = self.frame
        for _ in range(reroundings):
            frame = frame.rerounded()
        return Flow(frame.staircase(self.t_end) if staircase else frame, roots)

    def _is_easy(self, flow: Flow) -> bool:
        K = self.frame.equation.K
        shared = np.count_nonzero(K, axis=0) > 1
        pull = (K.diagonal() * flow.largest)[shared].max(initial=0) * self.t_end
        return not self._touchy and pull <= _SAFE_PULL


def admit(error: float, what: str, allowed: float = 0) -> None:
    """Warn of an estimated relative error, or refuse if it leaves no digit."""
    if not error < _REFUSE:
        raise _refusal(what)
    if error > max(_WARN, allowed):
        warn(
            f"{what} has a relative error of about {error:.0e}, as the problem is "
            f"ill conditioned. {_REMEDY}",
            AccuracyWarning,
        )


def _refusal(what: str) -> RiccatiError:
    return RiccatiError(
        f"the problem is too ill conditioned: rounding changes {what} in its first "
        f"digit. {_REMEDY}"
    )


def relative_gap(first: Array, second: Array, floor: float = TINY / EPS) -> float:
    """Return the worst relative difference along the first axis, or NaN."""
    first, second = (M.reshape(len(M), -1) for M in (first, second))
    size = np.abs(first).max(axis=1) + floor
    return float((np.abs(first - second).max(axis=1) / size).max())


def unseen_damping(A: Array, Q: Array, D: Array) -> Array | None:
    """Return what to take from A to stabilize the modes that neither Q nor D sees.

    X vanishes on them, so it does not change. But left unstable, they would magnify
    rounding errors until X jumped to another solution.
    """
    basis = unseen_subspace(A, root(Q / (norm(Q) or 1) + D / (norm(D) or 1)))
    growth = max(_abscissa(basis.T @ A @ basis), 0) if basis.size else 0
    return 2 * growth * basis @ basis.T if growth else None


def _abscissa(A: Array) -> float:
    """Return the largest real part of an eigenvalue."""
    return float(lapack.dgeev(A, compute_vl=0, compute_vr=0)[0].max())
