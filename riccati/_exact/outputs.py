"""What callers ask of the exact flow: X, the feedback and the closed loop, at times."""

import numpy as np

from riccati._errors import RiccatiError
from riccati._exact.checked import Checked, relative_gap
from riccati._exact.flow import Flow, Stack, finite
from riccati._linalg import TINY, Array, norm
from riccati._progress import progress

Stretches = list[tuple[float, int]]
_IDLE = (
    1e-4  # a feedback that moves the state by less over the horizon is as good as zero
)


def matrices(exact: Checked, stretches: Stretches) -> Array:
    """Return D, and X after each step."""
    D = exact.D
    total, weights = sum(count for _, count in stretches), exact.frame.equation.weights

    def task(flow: Flow) -> Array:
        X, done = np.empty((total + 1, *D.shape)), 1
        X[0] = D
        with progress(total) as advance:
            for stack, _ in flow.path(stretches):
                X[done : done + len(stack)] = stack
                done += len(stack)
                advance(len(stack))
        flow.frame.restore(X[1:])
        return finite(X)

    def gap(X: Array, Y: Array) -> float:
        return max(relative_gap(X, Y), relative_gap(X * weights, Y * weights))

    return exact(task, gap, "X(t)")


def feedbacks(exact: Checked, stretches: Stretches) -> Array:
    """Return FᵀX after each step, where K = FFᵀ."""
    units = exact.frame.equation.units

    def task(flow: Flow) -> Array:
        parts = [flow.frame.feedback(stack.X) for stack in flow.path(stretches)]
        return flow.frame.gains_out(np.concatenate(parts))

    def gap(first: Array, second: Array) -> float:
        return relative_gap(first * units, second * units, _idle(exact))

    return exact(task, gap, "the gain")


def closed_loop(exact: Checked, y0: Array, stretches: Stretches) -> tuple[Array, Array]:
    """Return y and FᵀXy by the clock, which starts at the end of the last step."""
    units = exact.frame.equation.units

    def task(flow: Flow) -> tuple[Array, Array]:
        frame = flow.frame
        # Not the damped flow: states that the cost does not see still move.
        mover = flow if frame.damping is None else Flow(frame, flow.roots, damped=False)
        lengths = np.repeat([h for h, _ in stretches], [k for _, k in stretches])
        last, moves, done = Stack(frame.D[None], frame.D_rows), [], 0
        for stack in flow.path(stretches):
            starts = [Stack(last.X[-1:], last.rows), Stack(stack.X[:-1], stack.rows)]
            moves += [mover.transitions(s, lengths[done]) for s in starts if len(s.X)]
            last, done = stack, done + len(stack.X)
        T, XT = (np.concatenate(parts)[::-1] for parts in zip(*moves, strict=True))
        z = carried(frame.states_in(y0), T)
        pulls = frame.feedback(np.concatenate([last.X[-1:], XT]))
        return frame.states_out(z), np.einsum(
            "kij,kj->ki", pulls, np.vstack([z[0], z[:-1]])
        )

    def gap(first: tuple[Array, Array], second: tuple[Array, Array]) -> float:
        y, other = first[0] / units, second[0] / units
        floor = _idle(exact) * np.abs(y).max() + TINY
        return max(
            relative_gap(y[None], other[None]),
            relative_gap(first[1][None], second[1][None], floor),
        )

    return exact(task, gap, "the trajectory")


def carried(y: Array, transitions: Array) -> Array:
    """Return y, and y after each transition in turn."""
    states = [y]
    for transition in transitions:
        states.append(y := transition.dot(y))
    if not np.isfinite(y).all():
        raise RiccatiError("the state overflows: an unstable mode is left to grow")
    return np.array(states)


def _idle(exact: Checked) -> float:
    return _IDLE / (np.sqrt(norm(exact.frame.equation.K)) * exact.t_end + TINY)
