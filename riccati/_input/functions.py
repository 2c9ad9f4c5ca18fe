"""Coefficients that are functions of time: call them, and check what they return."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from riccati._input import checks, matrices, systems
from riccati._input.containers import require_plain
from riccati._input.interpolators import has_single_samples, interpolator, of_time
from riccati._numerics.linalg import TINY, Array, diagonal, identity
from riccati._numerics.positivity import RANK_ROUNDING, all_definite

Result = TypeVar("Result")


class UserFunction:
    """One of A, B, K, Q, R and N, or f for A and B side by side."""

    def __init__(self, name: str, function: Callable, n: int, m: int, t: float) -> None:
        """A size that is not known yet is zero, and comes from the value at t."""
        self.name, self._sizes = name, (n, m)
        self._call = partial(called, name, of_time(function))
        self._interpolator = found = interpolator(function)
        self._single = name in "KQRN" and has_single_samples(function, found)
        value = self._values([t])[0]
        self.shape: tuple[int, ...] = self._checked(value, t).shape
        self.rounding = (
            checks.SINGLE_ROUNDING if self._single else checks.rounding(value)
        )
        rows, columns = self.shape
        self._sizes = n or rows, m or (columns if name == "B" else 0)

    def knots(self, first: float, last: float) -> Array:
        """Return where it is known that it may jump or kink."""
        found = self._interpolator
        return found.knots_within(first, last) if found else np.zeros(0)

    def sample(self, times: Array) -> Array:
        """Return the checked stack of values."""
        values = self._unchecked(times)
        stack = self._checked_at_once(values)
        if stack is None:
            stack = np.array(list(map(self._checked, values, times.tolist())))
        return stack

    def entry(self, t: float, k: int) -> float:
        """Return one flat entry that varies. A search calls this often."""
        value = self._call(t)
        if isinstance(value, float):
            return float(value)
        plain = type(value) is np.ndarray and value.dtype.kind == "f"
        if plain and value.size == self.shape[0] * self.shape[1]:
            return value.item(k)
        return self._checked(value, t).item(k)

    def _unchecked(self, times: Array) -> Any:
        if self._interpolator and self._interpolator.axis is not None:
            return np.moveaxis(self._call(times), self._interpolator.axis, 0)
        return self._values(times.tolist())

    def _values(self, times: list[float]) -> Any:
        return [_snapshot(self.name, t, self._call(t)) for t in times]

    def _checked(self, value: Any, t: float) -> Array:
        if self._single and self.name in "KQR":
            value = matrices.forgiving_single(value)
        check = partial(matrices.coefficient, advice=self._advice(t), varies=True)
        return timed(t, check, self.name, value, *self._sizes)

    def _advice(self, t: float) -> str:
        """Say why an interpolator may be indefinite, although its samples are not."""
        found = self._interpolator
        if (
            found
            and found.extrapolates
            and not found.samples[0] <= t <= found.samples[-1]
        ):
            return "That time is beyond its samples, so it is extrapolated"
        if not (found and found.curved):
            return matrices.OUTSIDE
        advice = (
            "A curve can dip below zero between samples that do not: join them with "
            "scipy.interpolate.make_interp_spline(t, samples, k=1)"
        )
        other = ", or interpolate B and use Problem.from_lqr"
        return advice + other if self.name == "K" else advice

    def _checked_at_once(self, values: Any) -> Array | None:
        """Check many values together. Return None if any needs a closer look."""
        if isinstance(values, list) and not set(map(type, values)) <= {
            np.ndarray,
            float,
        }:
            return None
        try:
            S = np.array(values)
        except ValueError:
            return None
        if S.dtype.kind not in "if" or not np.isfinite(S).all():
            return None
        name, shape, given = self.name, self.shape, S.shape[1:]
        if name in "KQR" and given in ((), shape[:1]):
            allowed = S.min() > 0 if name == "R" else S.min() >= 0
            return S.reshape(len(S), 1, -1) * identity(shape[0]) if allowed else None
        flat = len(given) < 2 and 1 in shape and S[0].size == max(shape)
        if given != shape and not flat:
            return None
        S = S.reshape(-1, *shape).astype(float, copy=False)
        return None if name in "KQR" and not are_weights(S, name == "R") else S


class Plant:
    """Joins the A and B that f(t) returns. That is dear, so no time is asked twice."""

    def __init__(self, f: Callable[[float], Any]) -> None:
        self._f = f
        self._known: dict[float, Array] = {}
        self._sizes = 0, 0

    def is_constant(self, t: float) -> bool:
        """Tell whether it is no function of time, but a system with its f(t, x, u)."""
        try:
            if systems.has_system_fields(self._f):
                self.gives_pair(t)
        except TypeError as error:
            if not systems.wants_other_arguments(error, called):
                raise
            return True
        return False

    def gives_pair(self, t: float) -> bool:
        """Tell whether the function is such an f, and not A alone."""
        if t not in self._known:
            value = called("A", of_time(self._f), t)
            if systems.is_pair(value):
                self._known[t] = timed(t, self._joined, value)
        return t in self._known

    def __call__(self, t: float) -> Array:
        if t not in self._known:
            self._known[t] = timed(t, self._joined, self._f(t))
        return self._known[t]

    def _joined(self, value: Any) -> Array:
        A, B = systems.pair(value)
        A = matrices.coefficient("A", A, *self._sizes)
        B = matrices.coefficient("B", B, len(A), self._sizes[1])
        self._sizes = len(B), B.shape[1]
        return np.hstack([A, B])


def called(name: str, function: Callable, t: Any) -> Any:
    """Call a function, and add its name and the time to any error of its own."""
    try:
        return function(t)
    except Exception as error:
        where = f"{t:.9g}" if np.ndim(t) == 0 else f"{t.min():.9g} to {t.max():.9g}"
        error.add_note(f"This came from the function {name}, at t = {where}")
        if systems.has_system_fields(function):
            error.add_note("If it is a constant system, pass its .A and .B instead")
        raise


def has_value_at(name: str, function: Callable, t: float) -> bool:
    """Tell whether t is in a function's domain. What it gives is checked elsewhere."""
    try:
        with np.errstate(all="ignore"):
            value = _snapshot(name, t, called(name, of_time(function), t))
            entries = np.asarray(value, dtype=object).flat
    except (ValueError, ArithmeticError, LookupError):
        return False
    return all(np.isfinite(x) for x in entries if isinstance(x, float))


def are_weights(S: Array, definite: bool) -> bool:
    """Tell whether all of a stack are symmetric and positive, but for rounding."""
    size, slack = diagonal(S)[:, None], S.shape[1] * RANK_ROUNDING
    largest = size.max(axis=2, keepdims=True)
    shift = -slack * size if definite else slack * largest + TINY
    symmetric = (np.abs(S - S.swapaxes(1, 2)) <= slack * largest).all()
    return bool(symmetric) and all_definite(S + shift * identity(S.shape[1]))


def timed(t: float, check: Callable[..., Result], *arguments: Any) -> Result:
    """Run a check, and put the time into its complaint."""
    try:
        return check(*arguments)
    except (TypeError, ValueError) as error:
        raise type(error)(f"at t = {t:.9g}, {error}") from None


def _snapshot(name: str, t: float, value: Any) -> Any:
    """Copy a value, as a function may fill the same array or list each time.

    What makes no array is left for the checks.
    """
    if isinstance(value, float):
        return float(value)
    if type(value) is np.ndarray or hasattr(value, "iloc"):  # a table keeps its types
        return value.copy()
    if hasattr(value, "toarray"):
        return value.toarray()
    timed(t, require_plain, name, value)
    try:
        return value if systems.has_system_fields(value) else np.asarray(value).copy()
    except ValueError:
        return value
