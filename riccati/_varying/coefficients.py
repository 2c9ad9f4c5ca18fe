"""The user's coefficients, of which some are functions, once their sizes are known."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from riccati._input import checks, matrices, series, systems
from riccati._input.functions import UserFunction
from riccati._numerics.equation import Equation
from riccati._numerics.linalg import Array
from riccati._varying.clock import Clock
from riccati._varying.fit.survey import Function
from riccati._varying.reduction import Reduction, sizes_from


class Coefficients:
    """A, K and Q; or A, B, Q, R and N, where f may stand for A and B."""

    def __init__(
        self, given: dict[str, Any], t: float, numbered: Sequence[str] = ()
    ) -> None:
        """The functions are tried at t, to learn the sizes. Other keys are ignored.

        `numbered` names those that were given as a Series, and wait for the sizes.
        """
        fixed: dict[str, Array] = {}
        self._functions: dict[str, UserFunction] = {}
        shapes: dict[str, tuple] = {}
        roundings = {}
        for name in filter(given.__contains__, "fABKQRN"):
            value, sizes = given[name], sizes_from(shapes)
            if name in numbered:
                series.require_vector(name, len(value), *sizes)
            if systems.is_function(value):
                f = self._functions[name] = UserFunction(name, value, *sizes, t)
                shapes[name], roundings[name] = f.shape, f.rounding
            else:
                fixed[name] = matrices.coefficient(name, value, *sizes)
                shapes[name], roundings[name] = (
                    fixed[name].shape,
                    checks.rounding(value),
                )
        rounding = max(roundings.get(name, 0) for name in "QRN")
        varying = {name: shapes[name] for name in self._functions}
        self.reduction = Reduction(fixed, varying, rounding)
        self.n = self.reduction.n
        self._first = self.reduced(t)

    def functions(self, clock: Clock) -> list[Function]:
        return [
            Function(f.name, f.shape, f.sample, f.entry, f.knots(*sorted(clock)))
            for f in self._functions.values()
        ]

    def constants(self) -> dict[str, Array]:
        """Return those of the equation's A, K and Q that do not vary."""
        return {k: M for k, M in zip("AKQ", self._first, strict=True) if M.ndim == 2}

    def reduced(self, t: float) -> tuple[Array, Array, Array]:
        """Return A, K and Q at one time: a stack of one for each that varies."""
        times = np.array([t])
        values = {name: f.sample(times) for name, f in self._functions.items()}
        if not self.reduction.m:
            A, K, Q = ((self.reduction.fixed | values)[name] for name in "AKQ")
            return A, K, Q
        A, F, Q = self.reduction.factored(values, times, lambda _: 0)
        return A, F @ F.swapaxes(-1, -2), Q

    def frozen(self, t: float) -> Equation:
        """Return the equation with the coefficients of one time."""
        A, K, Q = (M.reshape(self.n, -1) for M in self.reduced(t))
        return Equation(A, K, Q, np.zeros((3, *A.shape)), np.ones(self.n)).balanced()
