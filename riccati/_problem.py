"""The data of a Riccati differential equation."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riccati import _inputs
from riccati._equation import Equation
from riccati._exact import accurate
from riccati._linalg import Array, norm, symmetric


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """The equation dX/dt = AᵀX + XA − XKX + Q with X(0) = D: (1.22) and (1.19).

    Parameters
    ----------
    A : (n, n) array_like
        Any real matrix.
    K, Q, D : (n, n) array_like
        Symmetric and positive semidefinite, up to rounding. D defaults to zero.

    The attributes of the same names are read-only copies.
    """

    A: Array
    K: Array
    Q: Array
    D: Array
    _low: Array = field(init=False)
    _factor: Array | None = field(default=None, init=False)  # F with K = FFᵀ, from B

    def __init__(
        self, A: ArrayLike, K: ArrayLike, Q: ArrayLike, D: ArrayLike | None = None
    ) -> None:
        A = _inputs.square("A", A)
        n = len(A)
        K = _inputs.semidefinite("K", K, n)
        Q = _inputs.semidefinite("Q", Q, n)
        D = np.zeros((n, n)) if D is None else _inputs.semidefinite("D", D, n)
        self.__setstate__({"A": A, "K": K, "Q": Q, "D": D, "_low": np.zeros((3, n, n))})

    @classmethod
    def from_lqr(
        cls,
        A: ArrayLike,
        B: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        *,
        N: ArrayLike | None = None,
        D: ArrayLike | None = None,
    ) -> "Problem":
        """Build the equation of the control problem that `lqr` describes.

        K is BR⁻¹Bᵀ, as in (1.21). A cross term N turns A into A − BR⁻¹Nᵀ and Q into
        Q − NR⁻¹Nᵀ.
        """
        slack = _inputs.rounding(Q, R, N)
        A = _inputs.square("A", A)
        n = len(A)
        B, R, N = control_data(n, B, R, N)
        Q = _inputs.semidefinite("Q", Q, n)
        zero = np.zeros((n, n))
        with np.errstate(all="ignore"):
            K, K_low = map(symmetric, _plus_quotient(zero, B, R, B))
            if not np.isfinite(K).all():
                raise ValueError(
                    "K = B inv(R) B' overflows; change the units of B or R"
                )
            A, A_low = _plus_quotient(A, -B, R, N)
            reduced, Q_low = map(symmetric, _plus_quotient(Q, -N, R, N))
        complaint = "N makes the cost indefinite, as Q - N inv(R) N' is not positive"
        Q = _inputs.in_cone(_inputs.array("N", reduced), slack * norm(Q), complaint)
        problem = cls(A, K, Q, D)
        low = np.array([A_low, K_low, Q_low * (Q is reduced)])
        problem.__setstate__({"_low": low, "_factor": accurate.whitened(B, R)[0]})
        return problem

    def __setstate__(self, matrices: dict[str, Array]) -> None:
        # Copies and unpickled problems come through here, so they are read-only too.
        for name, matrix in matrices.items():
            matrix.flags.writeable = False
            object.__setattr__(self, name, matrix)

    def __repr__(self) -> str:
        lines = [f"Problem(n={len(self.A)}): dX/dt = A'X + XA - XKX + Q, X(0) = D"]
        for name in "AKQD":
            matrix = getattr(self, name)
            text = np.array2string(matrix, precision=4, threshold=36, edgeitems=2)
            lines.append(f"{name} = " + text.replace("\n", "\n    "))
        return "\n".join(lines)


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")


def equation_of(problem: Problem) -> Equation:
    """Return the problem's equation in balanced units."""
    require_problem(problem)
    units = np.ones(len(problem.A))
    return Equation(problem.A, problem.K, problem.Q, problem._low, units).balanced()


def control_data(n: int, B: Any, R: Any, N: Any) -> tuple[Array, Array, Array]:
    """Check the matrices that concern the control."""
    B = _inputs.columns("B", B, n)
    N = np.zeros_like(B) if N is None else _inputs.columns("N", N, n)
    if N.shape != B.shape:
        raise ValueError(f"N must have the shape of B, {B.shape}, not {N.shape}")
    return B, _inputs.control_weight(R, B.shape[1]), N


def _plus_quotient(base: Array, left: Array, R: Array, right: Array) -> accurate.Pair:
    """Form base + left R⁻¹ rightᵀ, without losing digits to a nearly singular R."""
    if not right.any():
        return base, np.zeros_like(base)
    high, low = accurate.solve(R, right.T)
    return accurate.add(base, *accurate.multiply(left, high), left @ low)
