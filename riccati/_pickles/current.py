"""A regulator whose coefficients vary, as plain arrays: pickle format 2."""

from typing import Any

import numpy as np

from riccati._numerics.positivity import mended
from riccati._varying.clock import Clock
from riccati._varying.fit.jumps import Jumps
from riccati._varying.model import Model
from riccati._varying.piecewise import Fit, Piecewise
from riccati._varying.reduction import Reduction
from riccati._varying.regulator import Varying
from riccati._varying.solver import checked_solve

FORMAT = 2  # of a regulator's pickle. Those before it had no number


def packed(law: Varying) -> dict[str, Any]:
    checked, reduction = law.checked, law.reduction
    return {
        "fixed": reduction.fixed,
        "rounding": reduction.rounding,
        "fits": {name: _packed(fit) for name, fit in checked.main.model.fits.items()},
        "jumps": {name: tuple(jumps) for name, jumps in law.jumps.items()},
        "D": checked.D,
        "rtol": checked.main.rtol,
        "allowed": checked.allowed,
    }


def unpacked(state: dict[str, Any]) -> Varying:
    """Integrate again, on the same series."""
    (t0, T), fits = state["horizon"], state["fits"]
    shapes = {name: fit["shape"] for name, fit in fits.items()}
    # Up to 0.6.2, a stored weight was positive only beside its largest entry.
    fixed = {k: mended(M) if k == "Q" else M for k, M in state["fixed"].items()}
    reduction = Reduction(fixed, shapes, state["rounding"])
    model = Model(reduction, Clock(T, t0), {k: _unpacked(v) for k, v in fits.items()})
    checked = checked_solve(model, mended(state["D"]), state["rtol"], state["allowed"])
    return Varying(checked, {k: Jumps(*v) for k, v in state["jumps"].items()})


def _packed(fit: Fit) -> dict[str, Any]:
    polynomials = fit.polynomials
    return {
        "shape": polynomials.shape,
        "edges": np.array(polynomials.edges),  # in the time to go
        "terms": np.array([len(series) for series in polynomials.series]),
        "series": np.concatenate(polynomials.series),  # Chebyshev, with flat entries
        "doubtful": np.array(list(fit.errors), dtype=int),  # inexact pieces
        "doubts": np.array(list(fit.errors.values())),
        "noisy": fit.noisy,
    }


def _unpacked(fit: dict[str, Any]) -> Fit:
    series = np.split(fit["series"], fit["terms"].cumsum()[:-1])
    errors = dict(zip(fit["doubtful"].tolist(), fit["doubts"], strict=True))
    return Fit(
        Piecewise(fit["edges"].tolist(), series, fit["shape"]), errors, fit["noisy"]
    )
