"""Time the package beside its peers. Print a table, and draw work against precision."""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import peers
import references
import regulators
import varying
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits
from timing import TIMES, Contest, Work, path, timed

from riccati import Problem, cases, steady_state
from riccati.paper.measure import distance


def heat_flow(n: int) -> Problem:
    """A rod of length 1 and diffusivity 0.01, heated and observed on a tenth of it."""
    A = 0.01 * (n + 1) ** 2 * (np.eye(n, k=1) - 2 * np.eye(n) + np.eye(n, k=-1))
    patch = (abs(np.arange(n) / n - 0.25) < 0.05).astype(float)
    return Problem.from_lqr(A, patch, np.outer(patch, patch) / n, 1)


def contests() -> Iterator[Contest]:
    for problem, steps in [
        (cases.harmonic_oscillator(), 500),
        (cases.wave_equation(), 500),
        (cases.vehicle_string(100), 30),
    ]:
        yield (
            f"`homographic`, n = {len(problem.A)}, {steps} steps",
            partial(path, problem, steps * 0.01, 0.01, method="homographic", mu=0.1),
            {"SciPy loop": partial(peers.lyapunov_loop, problem, steps, 0.01, 0.1)},
            partial(references.step_residual, problem, dt=0.01, mu=0.1),
        )
    for name, problem in [
        ("oscillator, α = 1e-6", cases.harmonic_oscillator(1e-6)),
        ("5 vehicles", cases.vehicle_string(5)),
        ("wave, 20 modes", cases.wave_equation(20)),
        ("heat flow, n = 100", heat_flow(100)),
        ("50 vehicles", cases.vehicle_string(50)),
    ]:
        # The implicit methods factor a Jacobian of order n².
        methods = ["RK45", "DOP853"] + ["LSODA", "Radau"] * (len(problem.A) < 10)
        yield (
            f"`exact`, {name}",
            partial(path, problem, TIMES[-1], TIMES[1]),
            {m: partial(peers.flattened, problem, TIMES, m) for m in methods},
            partial(distance, reference=references.flow(problem, TIMES)),
        )
    yield from varying.contests()
    string = cases.vehicle_string(200)
    data = string.A, string.K[:, ::2], string.Q
    for name, peer in [
        ("SciPy", peers.scipy_limit),
        ("Slycot", peers.slycot_limit),
    ]:
        yield (
            "`steady_state`, 200 vehicles",
            partial(steady_state, string),
            {name: partial(peer, *data)},
            partial(references.limit_residual, string),
        )


def print_table() -> None:
    columns = "Work | Ours, ms | Fastest peer | Peer, ms | Ratio"
    print(f"| {columns} | Errors: ours, peer's |")
    print("|---|--:|---|--:|--:|---|")
    for title, ours, rivals, error in contests():
        results = {name: timed(work) for name, work in rivals.items()}
        best = min(results, key=lambda name: results[name][0])
        (our_time, our_answer), (peer_time, peer_answer) = timed(ours), results[best]
        ratio = peer_time / our_time
        print(
            f"| {title} | {1e3 * our_time:.1f} | {best} | {1e3 * peer_time:.1f} | "
            f"{ratio:.{1 if ratio >= 1 else 2}f}× | "
            f"{error(our_answer):.0e}, {error(peer_answer):.0e} |",
            flush=True,
        )


def draw_work_precision(file: Path) -> None:
    problem = cases.wave_equation()
    reference = references.flow(problem, TIMES)
    ours = partial(path, problem, TIMES[-1])
    families: dict[str, list[Work]] = {"exact": [partial(ours, TIMES[1])]}
    for method in ("homographic", "cayley"):
        families[method] = [
            partial(ours, TIMES[1] / k, method=method, save_every=k) for k in (1, 8, 64)
        ]
    for method in ("RK45", "DOP853", "LSODA"):
        families[f"solve_ivp, {method}"] = [
            partial(peers.flattened, problem, TIMES, method, rtol)
            for rtol in (1e-3, 1e-6, 1e-9, 1e-12)
        ]
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    ax = figure.subplots()
    for (label, works), marker in zip(families.items(), "*osv^d", strict=True):
        runs = [timed(work) for work in works]
        errors = [distance(X, reference) for _, X in runs]
        style = "--" if "solve_ivp" in label else "-"
        ax.loglog(errors, [t for t, _ in runs], marker + style, label=label)
    ax.set(xlabel="relative error", ylabel="seconds")
    ax.set_title("Wave with 5 modes, 200 outputs on [0, 10]")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(file, dpi=130)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("error")
        print_table()
        regulators.print_many_times()
        regulators.print_single_gains()
        draw_work_precision(Path(sys.argv[1]))
