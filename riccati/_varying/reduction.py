"""From the values of the coefficients to the equation's A, F and Q, and the gain."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from scipy.linalg import lapack

from riccati._errors import RiccatiError
from riccati._input import matrices
from riccati._input.checks import DOUBLE_ROUNDING, SINGLE_ROUNDING
from riccati._input.functions import are_weights, timed
from riccati._numerics import error_free
from riccati._numerics.linalg import TINY, Array, diagonal
from riccati._numerics.positivity import cholesky_factor, mended

Values = Mapping[str, Array]  # of each function by name: at one time, or a stack
IN_THE_GAIN = "fBRN"  # the functions that it depends on directly
_ERROR_MARGIN = 100  # a noisy weight may look indefinite by so many times its error


class Reduction:
    """The algebra alone: it takes the values of the functions, and never calls them."""

    def __init__(
        self, fixed: dict[str, Array], varying: Mapping[str, tuple], rounding: float
    ) -> None:
        """`varying` has the functions' shapes, and `rounding` is that of Q, R and N."""
        self.fixed, self.rounding = fixed, rounding
        self.n, self.m = sizes_from(
            {**{k: M.shape for k, M in fixed.items()}, **varying}
        )
        self._crossed = "N" in varying or np.any(fixed.get("N", 0))
        if "K" in fixed:
            self._F = np.c_[cholesky_factor(fixed["K"]), np.zeros(self.n)]
        if "R" in fixed:
            self._whitener = error_free.whitened(np.eye(self.m), fixed["R"])[1]

    def factored(
        self, values: Values, times: Array, error_of: Callable[[str], float]
    ) -> tuple[Array, Array, Array]:
        """Return A, F and Q, where K = FFᵀ. `error_of` gives a function's error."""
        given = self.coefficients(values)
        A, Q = given["A"], given["Q"]
        if not self.m:
            return A, _factors(values["K"]) if "K" in values else self._F, Q
        whitener = _whiteners(values["R"]) if "R" in values else self._whitener
        F = given["B"] @ whitener
        if not self._crossed:
            return A, F, Q
        G = given["N"] @ whitener
        F_T, G_T = F.swapaxes(-1, -2), G.swapaxes(-1, -2)
        R, from_N = given["R"], whitener @ G_T
        A = _difference(A, F @ G_T, matrices.cancelled(A, whitener @ F_T, R, from_N))
        blur = matrices.cancelled(Q, from_N, R, from_N)

        def slack(size: Array) -> Array:
            """Return how far below zero Q − NR⁻¹Nᵀ may seem, where Q has this size."""
            errors = {name: error_of(name) for name in "QRN" if name in values}
            if np.inf in errors.values():
                return np.full_like(size, np.inf)
            total = errors.pop("Q", 0.0)
            for name, error in errors.items():
                total = total + size * error / (error + abs(values[name]).max() + TINY)
            return self.rounding * size + _ERROR_MARGIN * total + self.n * blur.max()

        return A, F, _reduced_weight(_difference(Q, G @ G_T, blur), Q, times, slack)

    def gain(self, values: Values, X: Array) -> Array:
        """Return R⁻¹(BᵀX + Nᵀ), for one X or a stack."""
        given = self.coefficients(values)
        right = given["B"].swapaxes(-1, -2) @ X
        if self._crossed:
            right += given["N"].swapaxes(-1, -2)
        if X.ndim == 2:  # the quick way, for a caller's simulation
            return lapack.dgesv(given["R"], right)[2]
        return np.linalg.solve(given["R"], right)

    def coefficients(self, values: Values) -> dict[str, Array]:
        given = {**self.fixed, **values}
        if "f" in given:
            given["A"], given["B"] = (
                given["f"][..., : self.n],
                given["f"][..., self.n :],
            )
        return given


def sizes_from(shapes: Mapping[str, tuple]) -> tuple[int, int]:
    """Return the numbers of states and of controls, or zero for one not yet known."""
    if "f" in shapes:
        n, columns = shapes["f"]
        return n, columns - n
    return shapes.get("A", (0, 0))[0], shapes.get("B", (0, 0))[1]


def _whiteners(R: Array) -> Array:
    """Return M with MMᵀ = R⁻¹, for each of a stack."""
    if R.shape[-1] == 1 and R.min() > 0:
        return R**-0.5
    try:
        return np.linalg.inv(np.linalg.cholesky(R)).swapaxes(-1, -2)
    except np.linalg.LinAlgError:
        raise RiccatiError("R is singular to within its noise or rounding") from None


def _factors(K: Array) -> Array:
    """Return F with FFᵀ = K for each of a stack, judging rank on a unit diagonal."""
    K = mended(K)
    size = np.sqrt(np.abs(diagonal(K)))[..., None]
    divisor = np.where(size > 0, size, 1)
    values, vectors = np.linalg.eigh(K / divisor / divisor.swapaxes(1, 2))
    values[values <= matrices.CANCELLED] = 0
    return size * vectors * np.sqrt(values)[:, None]


def _difference(whole: Array, part: Array, blur: Array) -> Array:
    """What cancels is made zero, or it would pass for noise."""
    rest = whole - part
    return np.where(np.abs(rest) < blur, 0, rest)


def _reduced_weight(
    rest: Array, Q: Array, times: Array, slack: Callable[[Array], Array]
) -> Array:
    """Check the `rest` Q − NR⁻¹Nᵀ, and mend it as any constant or varying weight is."""
    if rest.ndim == 3 and are_weights(rest, definite=False):
        return rest
    checked = partial(matrices.reduced_weight, varies=Q.ndim == 3)
    Q = np.broadcast_to(Q, rest.shape)
    size = np.abs(Q).sum(axis=-2).max(axis=-1)
    allowed = slack(size)
    if rest.ndim == 2:
        return timed(times[0], checked, rest, Q, allowed)
    least = np.linalg.eigvalsh(rest)[:, 0]
    for k in np.flatnonzero(~(least >= -allowed)):  # for the complaint
        timed(times[k], checked, rest[k], Q[k], allowed[k])
    noisy = least < -DOUBLE_ROUNDING * size
    rest[noisy] = mended(rest[noisy], SINGLE_ROUNDING)
    return rest
