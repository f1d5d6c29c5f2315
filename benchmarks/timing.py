"""What the benchmarks share. Every figure is a ratio of two measurements made in the same run."""

import time
from collections.abc import Callable


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def report(what: str, ratio: float, limit: float | None = None) -> None:
    verdict = "" if limit is None else f"  (at most {limit:g}: {'met' if ratio <= limit else 'MISSED'})"
    print(f"{what:<78}{ratio:6.2f}{verdict}", flush=True)
