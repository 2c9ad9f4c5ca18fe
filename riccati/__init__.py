"""The matrix Riccati equation dX/dt = AᵀX + XA − XKX + Q, X(0) = D.

A companion to Dubois and Saïdi, *Homographic scheme for Riccati equation*.
Numbers such as (3.5) refer to the equations of that paper.
"""

from riccati import cases, scalar
from riccati._errors import AccuracyWarning, PositivityWarning, RiccatiError
from riccati._lqr import Regulator, lqr
from riccati._problem import Problem
from riccati._solution import Solution, Trajectory
from riccati._solve import solve
from riccati._steady import steady_state

__version__ = "0.6.6"
__all__ = [
    "AccuracyWarning",
    "PositivityWarning",
    "Problem",
    "Regulator",
    "RiccatiError",
    "Solution",
    "Trajectory",
    "cases",
    "lqr",
    "scalar",
    "solve",
    "steady_state",
]

# Pickles name a class by its module, which must be one that never moves.
for _name in __all__:
    if isinstance(_public := globals()[_name], type):
        _public.__module__ = __name__
