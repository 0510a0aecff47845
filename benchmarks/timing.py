"""What the benchmarks share: a timer, and the row that each prints."""

import time
from collections.abc import Callable


def best_time(work: Callable[[], object], *, repeats: int = 7) -> float:
    """Return the shortest of several runs in seconds, after one run to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turn(
    ours: Callable[[], object], theirs: Callable[[], object], *, rounds: int = 15
) -> tuple[float, float]:
    """Return the shortest time of each, taking turns so that a slow spell hits both."""
    times = [(best_time(ours, repeats=1), best_time(theirs, repeats=1)) for _ in range(rounds)]
    return min(own for own, _ in times), min(other for _, other in times)


def report(work: str, peer: str, ours: float, theirs: float, target: float | None = None) -> None:
    """Print one row of a Markdown table: both times, their ratio, and the verdict."""
    ratio = theirs / ours
    verdict = "" if target is None else f"{target:.3g}x: {'met' if ratio >= target else 'MISSED'}"
    times = f"{ours * 1e3:,.1f} ms | {theirs * 1e3:,.1f} ms"
    print(f"| {work} | {peer} | {times} | {ratio:.3g}x | {verdict} |", flush=True)
