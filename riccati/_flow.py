"""The exact solution of (1.22), step by step.

A step is one homography, which serves every step of its length. That map loses digits
when X is huge, or when A has fast unstable modes that Q hardly sees. Then X moves by
shorter maps on square roots while it changes fast, and after that by the equation
centred on X itself, whose A is the closed loop and is tame.
"""

from collections.abc import Iterator

import numpy as np

from riccati._equation import Equation
from riccati._errors import RiccatiError
from riccati._homography import TOLERATED_LOSS, Centre, Homography, rate, short_map
from riccati._linalg import EPS, Array, clipped, is_positive, norm, root
from riccati._modes import unseen_subspace

_STACK_ENTRIES = 2**15  # stacks of this size stay in the cache
_MAX_GROWTH = 30  # of Φ in a map on roots; G, and its rounding, grow as the square
_MAX_CENTRES = 2000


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
                stack = self._with_care(recent[0], dt)[0][None]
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
            return self._with_care(X, dt)
        return self._in_cone(image), step.transition(X)

    def _map(self, dt: float) -> Homography | None:
        if dt not in self._maps:
            if len(self._maps) >= 32:
                self._maps.clear()
            step, reached = _longest(self._equation, dt)
            self._maps[dt] = step if reached == dt else None
        return self._maps[dt]

    def _with_care(self, X: Array, dt: float) -> tuple[Array, Array]:
        step, reached = _longest(self._equation, dt, growth=_MAX_GROWTH)
        G_root, transition = root(step.G), np.eye(len(X))
        for _ in range(64):
            image = self._in_cone(step.on_roots(X, G_root))
            if reached < dt and norm(image - X) <= 0.1 * norm(X):
                break
            X, transition, dt = image, transition @ step.transition(X), dt - reached
            if dt < reached / 2:
                return X, transition
        K, pace = self._equation.K, norm(self._equation.A) + 1 / dt
        for count in range(_MAX_CENTRES):
            centred = self._equation.centred(X)
            _refuse_overflow(rate(centred))
            # Slow progress means that KX cancels heavily, so the data hold fewer
            # digits of X than we are trying to keep. Ask for fewer, or give up.
            if count > 50 and EPS * (K.diagonal() * X.diagonal()).max() > 1e-4 * pace:
                break
            loss = TOLERATED_LOSS * min(1.1**count, 1e6)
            step, reached = _longest(centred, dt, Centre(X.diagonal(), loss))
            X, transition = self._in_cone(X + step.H), transition @ step.Phi
            dt -= reached
            if dt <= 0:
                return X, transition
        raise RiccatiError(
            "the problem is too ill conditioned: rounding K would change X(t) "
            "in its first digits. Raise R, lower Q, or let each control drive one state"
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
    equation: Equation, dt: float, centre: Centre | None = None, growth: float = np.inf
) -> tuple[Homography, float]:
    """Double a short step up to dt, or while that is accurate. Say how far it got."""
    step, reached = short_map(equation, dt)
    while reached < dt and (longer := _doubled(step, centre)):
        if np.abs(longer.Phi).max() > growth:
            break
        step, reached = longer, 2 * reached
    return step, reached


def _doubled(step: Homography, centre: Centre | None = None) -> Homography | None:
    # About a centre H may be negative, and bring I + GH close to singular.
    if centre is not None and np.linalg.eigvals(step.G @ step.H).real.min() < -0.9:
        return None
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
