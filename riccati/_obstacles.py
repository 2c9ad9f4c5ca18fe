"""Say which mode rules out a stabilizing solution."""

import numpy as np

from riccati._numerics.equation import Equation
from riccati._numerics.hautus import unobservable_modes
from riccati._numerics.linalg import Array

_TAKES_PART = 0.01  # a state is named if it has this share of the largest in the mode
_MOST_NAMES = 8


def obstacle(equation: Equation, time_unit: float) -> str | None:
    """Describe such a mode, if there is one. `time_unit` is the equation's."""
    A, K, Q = equation[:3]
    for value, vector, on_axis in unobservable_modes(A.T, K):
        if on_axis or value.real > 0:
            mode = _describe(value / time_unit, vector / equation.units, on_axis)
            return (
                f"{mode} cannot be stabilized: the control (B, or K) does not reach "
                "it. Add an actuator that does (in a filter, a sensor that sees it), "
                "or use a finite horizon"
            )
    for value, vector, on_axis in unobservable_modes(A, Q):
        if on_axis:
            mode = _describe(value / time_unit, vector * equation.units, on_axis)
            return (
                f"{mode} is not seen by Q and lies on the imaginary axis, so the "
                "optimal control leaves it undamped. Give it a weight in Q (in a "
                "filter, some process noise), or use a finite horizon"
            )
    return None


def _describe(value: complex, vector: Array, on_axis: bool) -> str:
    real, imag = 0 if on_axis else value.real, abs(value.imag)
    text = f"{real:.6g} +/- {imag:.6g}i" if imag else f"{real:.6g}"
    share = np.abs(vector) / np.abs(vector).max()
    states = np.flatnonzero(share >= _TAKES_PART)
    largest = sorted(states[np.argsort(-share[states])][:_MOST_NAMES])
    names = ", ".join(f"y[{k}]" for k in largest)
    if len(states) > len(largest):
        names += f" and {len(states) - len(largest)} more"
    noun = "states" if len(states) > 1 else "state"
    return f"the mode with eigenvalue {text}, in {noun} {names},"
