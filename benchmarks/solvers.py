"""Time the package beside its peers. Print a table, and draw work against precision."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import peers
import references
from matplotlib.figure import Figure
from peers import Array
from threadpoolctl import threadpool_limits

from riccati import Problem, cases, lqr, solve, steady_state
from riccati.paper.measure import distance

Work = Callable[[], Array]
# A title, the target ratio, our work, its peers by name, and the error of an answer.
Contest = tuple[str, float, Work, dict[str, Work], Callable[[Array], float]]
TIMES = np.linspace(0, 10, 201)


def timed(work: Work) -> tuple[float, Array]:
    """Return the best time of as many runs as fit in a second, and the answer."""
    times: list[float] = []
    while sum(times) < 1 or (len(times) < 3 and sum(times) < 5):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return min(times), answer


def path(problem: Problem, t_end: float, dt: float, **options: object) -> Array:
    return solve(problem, t_end, dt, **options).X  # type: ignore[arg-type]


def heat_flow(n: int) -> Problem:
    """A rod of length 1 and diffusivity 0.01, heated and observed on a tenth of it."""
    A = 0.01 * (n + 1) ** 2 * (np.eye(n, k=1) - 2 * np.eye(n) + np.eye(n, k=-1))
    patch = (abs(np.arange(n) / n - 0.25) < 0.05).astype(float)
    return Problem.from_lqr(A, patch, np.outer(patch, patch) / n, 1)


def swinging(t: float) -> Array:
    """A damped pendulum, linearized as it is carried from the bottom to the top."""
    return np.array([[0, 1], [-9.81 * np.cos(np.pi * t / 10), -0.1]])


def wobbling(n: int) -> tuple[Callable[[float], Array], Array]:
    """A random plant, with a sinusoidal part as large as its mean and n/2 controls."""
    rng = np.random.default_rng(0)
    mean, swing = rng.normal(size=(2, n, n)) / n**0.5
    return lambda t: mean + np.sin(t) * swing, rng.normal(size=(n, n // 2)) / n**0.5


def varying_contests() -> Iterator[Contest]:
    pendulum = swinging, np.array([0, 1])
    for name, (A, B), R, target in [
        ("pendulum", pendulum, 1, 1.5),
        ("random, n = 6", wobbling(6), 1, 1.5),
        ("random, n = 12", wobbling(12), 1, 1.5),
        ("random, n = 30", wobbling(30), 1, 0),
        ("stiff pendulum, R = 1e-6", pendulum, 1e-6, 0),
    ]:
        problem = Problem.from_lqr(A, B, 1, R)
        peer = partial(peers.flattened, problem, TIMES, varying=A)
        yield (
            f"`gauss`, {name}",
            target,
            partial(path, problem, TIMES[-1], TIMES[1]),
            {method: partial(peer, method) for method in ("RK45", "DOP853", "LSODA")},
            partial(distance, reference=peer("DOP853", 1e-13)),
        )


def print_regulator_table() -> None:
    data, t = ([[0, 1], [-250, 0]], [0, 1], 0.5, 0.01), np.linspace(0, 23.4, 23401)
    regulator = lqr(*data, horizon=t[-1])
    base = timed(partial(path, Problem.from_lqr(*data), t[-1], t[1]))[0]
    print("\n| On 23,401 times | Ours, ms | `solve`, ms | Times as long | At most |")
    print("|---|--:|--:|--:|--:|")
    rows: list[tuple[str, Work, int]] = [
        ("gain", lambda: regulator.gain(t), 5),
        ("simulate", lambda: regulator.simulate([1, 0], t).states, 20),
    ]
    for name, work, limit in rows:
        ours = timed(work)[0]
        print(
            f"| `{name}` | {1e3 * ours:.1f} | {1e3 * base:.1f} | {ours / base:.1f} | "
            f"{limit}{', missed' * (ours > limit * base)} |"
        )


def contests() -> Iterator[Contest]:
    for problem, steps, target in [
        (cases.harmonic_oscillator(), 500, 2.0),
        (cases.wave_equation(), 500, 1.5),
        (cases.vehicle_string(100), 30, 1.0),
    ]:
        yield (
            f"`homographic`, n = {len(problem.A)}, {steps} steps",
            target,
            partial(path, problem, steps * 0.01, 0.01, method="homographic", mu=0.1),
            {"SciPy loop": partial(peers.lyapunov_loop, problem, steps, 0.01, 0.1)},
            partial(references.step_residual, problem, dt=0.01, mu=0.1),
        )
    for name, problem, target in [
        ("oscillator, α = 1e-6", cases.harmonic_oscillator(1e-6), 5),
        ("5 vehicles", cases.vehicle_string(5), 5),
        ("wave, 20 modes", cases.wave_equation(20), 15),
        ("heat flow, n = 100", heat_flow(100), 15),
        ("50 vehicles", cases.vehicle_string(50), 1),
    ]:
        # The implicit methods factor a Jacobian of order n².
        methods = ["RK45", "DOP853"] + ["LSODA", "Radau"] * (len(problem.A) < 10)
        yield (
            f"`exact`, {name}",
            target,
            partial(path, problem, TIMES[-1], TIMES[1]),
            {m: partial(peers.flattened, problem, TIMES, m) for m in methods},
            partial(distance, reference=references.flow(problem, TIMES)),
        )
    yield from varying_contests()
    string = cases.vehicle_string(200)
    data = string.A, string.K[:, ::2], string.Q
    for name, peer, target in [
        ("SciPy", peers.scipy_limit, 5),
        ("Slycot", peers.slycot_limit, 1.5),
    ]:
        yield (
            "`steady_state`, 200 vehicles",
            target,
            partial(steady_state, string),
            {name: partial(peer, *data)},
            partial(references.limit_residual, string),
        )


def print_table() -> None:
    columns = "Work | Ours, ms | Fastest peer | Peer, ms | Ratio | Target"
    print(f"| {columns} | Errors: ours, peer's |")
    print("|---|--:|---|--:|--:|--:|---|")
    for title, target, ours, rivals, error in contests():
        results = {name: timed(work) for name, work in rivals.items()}
        best = min(results, key=lambda name: results[name][0])
        (our_time, our_answer), (peer_time, peer_answer) = timed(ours), results[best]
        ratio = peer_time / our_time
        goal = f"{target:g}×{', missed' * (ratio < target)}" if target else "none"
        print(
            f"| {title} | {1e3 * our_time:.1f} | {best} | {1e3 * peer_time:.1f} | "
            f"{ratio:.{1 if ratio >= 1 else 2}f}× | {goal} | "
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
        print_regulator_table()
        draw_work_precision(Path(sys.argv[1]))
