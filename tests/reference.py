"""Answers in high precision, by routes that the package does not take."""

import itertools

import mpmath as mp
import numpy as np

DIGITS = 60


def error(X, reference):
    return np.abs(X - reference).max() / np.abs(reference).max()


def counted(f):
    """Return f, and a list that gains the time of each call."""
    calls = []
    return lambda t: calls.append(t) or f(t), calls


def least(X):
    return np.linalg.eigvalsh(X).min()


def gram(rng, n, rank=None):
    """Return a random semidefinite matrix, whose rank is exact in doubles."""
    L = np.round(64 * rng.normal(size=(n, n if rank is None else rank))) / 64
    return L @ L.T


def precise(*matrices):
    return [mp.matrix(np.asarray(M, dtype=float).tolist()) for M in matrices]


def rounded(X):
    return np.array(X.tolist(), dtype=float)


def sylvester(left, right, Y):
    """Solve left·X + X·right = Y as a system in the n² entries."""
    n = Y.rows
    system = mp.zeros(n * n)
    for i, j, k in itertools.product(range(n), repeat=3):
        system[i * n + j, k * n + j] += left[i, k]
        system[i * n + j, i * n + k] += right[k, j]
    x = mp.lu_solve(system, list(Y))
    return mp.matrix([[x[i * n + j] for j in range(n)] for i in range(n)])


@mp.workdps(DIGITS)
def homographic(problem, dt, mu, steps):
    """Return the iterates of (3.5), term by term, with M = μI/2 − A:

    (X₊ − X)/Δt + (XKX₊ + X₊KX)/2 + MᵀX₊ + X₊M = μX + Q.
    """
    A, K, Q, X = precise(problem.A, problem.K, problem.Q, problem.D)
    dt, mu, one = mp.mpf(dt), mp.mpf(mu), mp.eye(A.rows)
    M, path = mu / 2 * one - A, [rounded(X)]
    for _ in range(steps):
        left, right = one / dt + X * K / 2 + M.T, K * X / 2 + M
        X = sylvester(left, right, X / dt + mu * X + Q)
        path.append(rounded(X))
    return np.array(path)


def flow(problem, t):
    """Return X(t) = VU⁻¹ from one exponential, with digits enough for its growth."""
    M = np.block([[-problem.A, problem.K], [problem.Q, problem.A.T]])
    n = len(problem.A)
    with mp.workdps(DIGITS + int(np.abs(np.linalg.eigvals(M).real).max() * t)):
        M, start = precise(M, np.vstack([np.eye(n), problem.D]))
        UV = mp.expm(M * t) * start
        return rounded(UV[n:, :] * UV[:n, :] ** -1)


@mp.workdps(DIGITS)
def limit(A, B, Q, R):
    """Return the stabilizing solution, from the eigenvectors of the Hamiltonian."""
    n = len(A)
    A, B, Q, R = precise(A, B, Q, R)
    M = mp.zeros(2 * n)
    M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:] = -A, B * R**-1 * B.T, Q, A.T
    values, vectors = mp.eig(M)
    growing = [k for k in range(2 * n) if mp.re(values[k]) > 0]
    UV = mp.matrix([[vectors[i, k] for k in growing] for i in range(2 * n)])
    return rounded((UV[n:, :] * UV[:n, :] ** -1).apply(mp.re))


@mp.workdps(8 * DIGITS)  # rounding can grow by e⁶⁰⁰ on a mode that Q does not see
def regulator(A, B, Q, R, D, y0, steps):
    """Return X, the gain, the state and the control at even clock times in [0, 1].

    (U, V) moves by one exponential, in short enough steps, and from (I, X) each time.
    """
    n = len(A)
    A, B, Q, R, X, y = precise(A, B, Q, R, D, y0)
    from_X, M = R**-1 * B.T, mp.zeros(2 * n)
    M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:] = -A, B * from_X, Q, A.T
    substeps = 1 + int(np.abs(np.linalg.eigvals(rounded(M)).real).max() / steps / 60)
    E, matrices, moves = mp.expm(M / (steps * substeps)), [X], []
    for _ in range(steps):
        move = mp.eye(n)
        for _ in range(substeps):
            inverse = (E[:n, :n] + E[:n, n:] * X) ** -1
            X, move = (E[n:, :n] + E[n:, n:] * X) * inverse, move * inverse
        matrices.insert(0, X)
        moves.insert(0, move)
    states = [y] + [y := move * y for move in moves]
    gains = [from_X * X for X in matrices]
    controls = [-gain * y for gain, y in zip(gains, states, strict=True)]
    X, gains, y, u = (
        np.array([rounded(M) for M in path])
        for path in (matrices, gains, states, controls)
    )
    return X, gains, y[..., 0], u[..., 0]
