"""Objects of python-control and SciPy, recognised without importing either."""

import inspect
from typing import Any

import numpy as np


def is_system(value: Any) -> bool:
    """Tell whether an argument is a dynamical system, in state space or not."""
    return not is_function(value) and has_system_fields(value)


def is_function(value: Any) -> bool:
    """Tell a function of time from a system, which may be callable too."""
    if not callable(value):
        return False
    if hasattr(value, "ninputs") and classes(value, "control"):
        return False
    return not has_system_fields(value) or _takes_a_time(value)


def _takes_a_time(f: Any) -> bool:
    """Tell whether it can be called with one argument, unlike a plant's f(t, x, u)."""
    try:
        taken = inspect.signature(f).bind(0.0).arguments
        if (0.0,) in taken.values():  # by the *args of a wrapper, which tells nothing
            f(0.0)
    except Exception as error:  # any other is for want of a signature, or of a value
        return not isinstance(error, TypeError)
    return True


def has_system_fields(value: Any) -> bool:
    if hasattr(value, "__array__"):  # a table may have columns called A and B
        return False
    # B first: in SciPy 1.12 a sparse array has an A, and warns when asked for it.
    has_matrices = hasattr(value, "B") and hasattr(value, "A")
    # Ask the class: SciPy would compute the poles, which fails for several outputs.
    return hasattr(type(value), "poles") or has_matrices or hasattr(value, "ninputs")


def require_linear(system: Any) -> None:
    if "NonlinearIOSystem" in classes(system, "control") and not hasattr(system, "B"):
        raise TypeError(
            "the system is nonlinear, so linearize it first: pass "
            "system.linearize(x, u), or a function of t that returns that along a path"
        )


def classes(value: Any, package: str) -> dict[str, type]:
    """Return that package's classes of which this is an instance, nearest first."""
    kinds = type(value).__mro__
    return {k.__name__: k for k in kinds if is_from(package, k)}


def is_from(package: str, thing: Any) -> bool:
    return f"{getattr(thing, '__module__', '')}.".startswith(f"{package}.")


def is_pair(value: Any) -> bool:
    """Tell (A, B) or a system from one matrix, which may be a tuple of two rows."""
    if not isinstance(value, tuple | list):
        return has_system_fields(value)
    if len(value) != 2:
        return False
    first = value[0]
    if isinstance(first, tuple | list):
        return bool(first) and np.ndim(first[0]) > 0
    return np.ndim(first) != 1


def pair(value: Any) -> tuple[Any, Any]:
    """Return A and B, from a pair or from a continuous-time state-space system."""
    if not has_system_fields(value):
        if not (isinstance(value, tuple | list) and len(value) == 2):
            raise TypeError(
                "write lqr(A, B, Q, R), or lqr(f, Q, R) with an f(t) that returns "
                f"(A, B) or a system, and not {type(value).__name__}"
            )
        return value[0], value[1]
    dt = getattr(value, "dt", None)
    if dt or any(kind.__name__ == "dlti" for kind in type(value).__mro__):
        raise ValueError(
            f"the system is discrete-time (dt = {dt}), but lqr is for continuous "
            "time: use control.dlqr or scipy.linalg.solve_discrete_are"
        )
    require_linear(value)
    if not hasattr(value, "B"):
        raise TypeError("Q weighs states, so convert the system to state space")
    return value.A, value.B
