"""The exact solution of (1.22), step by step.

A step is one homography, which serves every step of its length. Where that map would
lose digits, above all when A has fast unstable modes that Q hardly sees, the equation
is centred on the current X instead: its A is then the closed loop, which is tame.
"""

from collections.abc import Iterator

import numpy as np

from riccati._equation import Equation
from riccati._errors import RiccatiError
from riccati._homography import Homography, rate, short_map
from riccati._linalg import EPS, Array, clipped, is_positive, norm, root
from riccati._modes import unseen_subspace

_STACK_ENTRIES = 2**15  # stacks of this size stay in the cache
_MAX_CENTRES = 5000


class Flow:
    """Advances positive semidefinite matrices, in the units of the equation."""

    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        self._weights = equation.weights
        self._maps: dict[float, Homography | None] = {}

    def march(self, X: Array, dt: float, steps: int) -> Iterator[Array]:
        """Yield the next `steps` matrices, a stack at a time.

        The map over k steps takes the last k matrices to the next k, and k doubles.
        """
        recent, stride = X[None], self._map(dt)
        while steps:
            stack = _apply(stride, recent[:steps])
            if stack is None and len(recent) > 1:
                recent, stride = recent[-1:], self._map(dt)
                continue
            if stack is None:
                stack = self._by_centres(recent[0], dt)[0][None]
                if (np.abs(stack - recent) <= EPS * np.abs(recent)).all():
                    yield np.broadcast_to(stack, (steps, *X.shape))
                    return
                recent = stack
            else:
                stack = self._in_cone(stack)
                wanted = steps > 4 * len(stack) and 2 * stack.size <= _STACK_ENTRIES
                longer = _doubled(stride) if stride and wanted else None
                recent = np.concatenate([recent, stack]) if longer else stack
                stride = longer or stride
            yield stack
            steps -= len(stack)

    def advance(self, X: Array, dt: float) -> tuple[Array, Array]:
        """Return X after dt, and the closed-loop transition over that time."""
        step = self._map(dt)
        image = _apply(step, X)
        if step is None or image is None:
            return self._by_centres(X, dt)
        return self._in_cone(image), step.transition(X)

    def _map(self, dt: float) -> Homography | None:
        if dt not in self._maps:
            if len(self._maps) >= 32:
                self._maps.clear()
            step, reached = _longest(self._equation, dt)
            self._maps[dt] = step if reached == dt else None
        return self._maps[dt]

    def _by_centres(self, X: Array, dt: float) -> tuple[Array, Array]:
        transition = np.eye(len(X))
        for _ in range(_MAX_CENTRES):
            centred = self._equation.centred(X)
            _refuse_overflow(rate(centred))
            step, reached = _longest(centred, dt, X.diagonal())
            X, transition = self._in_cone(X + step.H), transition @ step.Phi
            dt -= reached
            if dt <= 0:
                return X, transition
        raise RiccatiError(
            "the problem is too ill conditioned: X(t) is lost to rounding"
        )

    def _in_cone(self, X: Array) -> Array:
        """Remove negative rounding errors before an unstable mode can feed on them."""
        plain = X / self._weights
        _refuse_overflow(plain)
        return X if is_positive(plain, 1e-13) else clipped(plain) * self._weights


def with_unseen_modes_damped(equation: Equation, D: Array, t_end: float) -> Equation:
    """Stabilize the modes that neither Q nor D sees.

    X vanishes on them, so it does not change. But left unstable, they would magnify
    rounding errors until X jumped to another solution.
    """
    A = equation.A
    if np.linalg.eigvals(A).real.max() * t_end < 1:
        return equation
    seen = sum(M / norm(M) if M.any() else M for M in (equation.Q, D))
    basis = unseen_subspace(A, root(np.asarray(seen)))
    growth = np.linalg.eigvals(basis.T @ A @ basis).real.max(initial=0)
    return equation._replace(A=A - 2 * growth * basis @ basis.T)


def _longest(
    equation: Equation, dt: float, centre: Array | float = 0.0
) -> tuple[Homography, float]:
    """Double a short step up to dt, or while that is accurate. Say how far it got."""
    step, reached = short_map(equation, dt)
    while reached < dt and (longer := _doubled(step, centre)):
        step, reached = longer, 2 * reached
    return step, reached


def _doubled(step: Homography, centre: Array | float = 0.0) -> Homography | None:
    longer = step.doubled()
    finite = np.isfinite(longer.G + longer.Phi**2).all()
    return longer if finite and step.resolves(step.H, longer.H, centre) else None


def _apply(step: Homography | None, X: Array) -> Array | None:
    if step is None:
        return None
    image = step(X)
    return image if step.resolves(X, image) else None


def _refuse_overflow(value: Array | float) -> None:
    if not np.isfinite(value).all():
        raise RiccatiError(
            "X(t) overflows double precision, as it must in time if the cost sees an "
            "unstable mode that the control cannot reach. Use a shorter horizon"
        )
