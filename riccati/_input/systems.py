"""Objects of python-control and SciPy, recognised without importing either."""

import dis
import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np


def is_system(value: Any) -> bool:
    """Tell whether an argument is a dynamical system, in state space or not."""
    return not is_function(value) and has_system_fields(value)


def is_function(value: Any) -> bool:
    """Tell a callable from python-control's systems, which are callable too."""
    is_controls = hasattr(value, "ninputs") and classes(value, "control")
    return callable(value) and not is_controls


def wants_other_arguments(error: BaseException, caller: Callable) -> bool:
    """Tell whether Python refused to let `caller` pass a time to a plant's f(t, x, u).

    A signature cannot tell, as decorators hide or fake it. So the call is tried, and
    only wrappers that pass on their *args may stand between it and the complaint.
    """
    trace = error.__traceback__
    while trace and trace.tb_frame.f_code is not caller.__code__:
        trace = trace.tb_next
    complaint = r"missing \d+ required|takes \d+ positional"
    while trace and (trace := trace.tb_next):
        code, complaint = trace.tb_frame.f_code, r"missing \d+ required"
        spreads = dis.opname[code.co_code[trace.tb_lasti]] == "CALL_FUNCTION_EX"
        if not (code.co_flags & inspect.CO_VARARGS and spreads):
            return False
    return bool(re.match(rf"\S+\(\) ({complaint})", str(error)))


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
