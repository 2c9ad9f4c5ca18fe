"""What callers ask of the exact flow: X, the feedback and the closed loop, at times."""

import numpy as np

from riccati._exact.march import Flow, March, Stack, Stretches, finite
from riccati._exact.strategies import Answer, Exact, Task
from riccati._numerics.error_estimate import IDLE, relative_gap, warn_or_refuse
from riccati._numerics.linalg import TINY, Array, diagonal, norm, propagated
from riccati._numerics.positivity import indefinite, mended
from riccati._progress import progress

_MAGNIFIED = 20  # rounding that the units magnify less is still forgiven in a D


def matrices(exact: Exact, stretches: Stretches) -> Array:
    """Return D, and X after each step."""
    total, weights = sum(count for _, count in stretches), exact.equation.weights

    def collect(march: March) -> Array:
        X, done = np.empty((total + 1, *exact.D.shape)), 1
        X[0] = exact.D
        with progress(total) as advance:
            for stack, _ in march:
                X[done : done + len(stack)] = stack
                done += len(stack)
                advance(len(stack))
        march.flow.frame.restore(X[1:])
        return finite(X)

    def gap(X: Array, Y: Array) -> float:
        return max(relative_gap(X, Y), relative_gap(X * weights, Y * weights))

    X = _answer(exact, Task("X(t)", stretches, collect, gap))
    # What is rounding in our units may be more in the user's, who may pass X back as D.
    ours = (diagonal(X) * weights.diagonal()).max(axis=1) / weights.min()
    exposed = np.flatnonzero(ours > _MAGNIFIED * diagonal(X).max(axis=1))
    negative = exposed[indefinite(X[exposed])]
    X[negative] = mended(X[negative] * weights) / weights
    return X


def feedbacks(exact: Exact, stretches: Stretches) -> Array:
    """Return FᵀX after each step, where K = FFᵀ."""
    return _answer(exact, feedback_task(exact, stretches))


def feedback_task(exact: Exact, stretches: Stretches) -> Task[Array]:
    units = exact.equation.units

    def collect(march: March) -> Array:
        frame = march.flow.frame
        return frame.gains_out(np.concatenate([frame.feedback(s.X) for s in march]))

    def gap(first: Array, second: Array) -> float:
        return relative_gap(first * units, second * units, _idle_feedback(exact))

    return Task("the gain", stretches, collect, gap)


def closed_loop(exact: Exact, y0: Array, stretches: Stretches) -> tuple[Array, Array]:
    """Return y and FᵀXy in clock time, which starts at the end of the last step."""
    units = exact.equation.units
    lengths = np.repeat([h for h, _ in stretches], [k for _, k in stretches])

    def collect(march: March) -> tuple[Array, Array]:
        flow, frame = march.flow, march.flow.frame
        if frame.damping is not None:  # states that the cost does not see still move
            flow = Flow(frame._replace(damping=None), flow.square_roots)
        last, moves, done = Stack(frame.D[None], frame.D_rows), [], 0
        for stack in march:
            starts = [Stack(last.X[-1:], last.rows), Stack(stack.X[:-1], stack.rows)]
            moves += [flow.transitions(s, lengths[done]) for s in starts if len(s.X)]
            last, done = stack, done + len(stack.X)
        T, XT = (np.concatenate(parts)[::-1] for parts in zip(*moves, strict=True))
        z = propagated(frame.states_in(y0), T)
        # XT times the state a step earlier does not cancel, as X times the state does.
        gains = frame.feedback(np.concatenate([last.X[-1:], XT]))
        earlier = np.vstack([z[0], z[:-1]])
        return frame.states_out(z), np.einsum("kij,kj->ki", gains, earlier)

    def gap(first: tuple[Array, Array], second: tuple[Array, Array]) -> float:
        y, other = first[0] / units, second[0] / units
        # By the first state: a mode that grows unchecked must not excuse the controls.
        floor = _idle_feedback(exact) * np.abs(y[0]).max() + TINY
        return max(
            relative_gap(y[None], other[None]),
            relative_gap(first[1][None], second[1][None], floor),
        )

    return _answer(exact, Task("the trajectory", stretches, collect, gap))


def _answer(exact: Exact, task: Task[Answer]) -> Answer:
    attempt = exact.best(task)
    warn_or_refuse(attempt.error, task.what)
    return attempt.answer


def _idle_feedback(exact: Exact) -> float:
    return IDLE / (np.sqrt(norm(exact.equation.K)) * exact.t_end + TINY)
