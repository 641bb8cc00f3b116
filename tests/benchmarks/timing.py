"""Timing jobs side by side, and printing a row of the table."""

import os
import time
import tracemalloc
from pathlib import Path


def seconds(*jobs, repeats=7, clock=time.perf_counter):
    """Return each job's best time after a first run. The jobs take turns, so that a busy spell slows them alike."""
    times = [[] for _ in jobs]
    for _ in range(repeats + 1):
        for job, taken in zip(jobs, times):
            start = clock()
            job()
            taken.append(clock() - start)
    return [min(taken[1:]) for taken in times]


def once(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def peak_bytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(job, ours, baseline, ratio, target, met):
    print(
        f"| {job} | {ours} | {baseline} | {ratio} | {target} | {target and ('met' if met else 'MISSED')} |", flush=True
    )


def after(move, job):
    return lambda: (move(), job())


def resident_mb():
    """Read resident memory, which unlike `tracemalloc` includes QuantLib's. It needs Linux."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def tenfold(job, small, large, unit="s"):
    """Show what ten times the size costs."""
    row(
        job,
        f"{large:.3g} {unit}",
        f"a tenth: {small:.3g} {unit}",
        f"{large / small:.1f} ×",
        "12 ×",
        large <= 12 * small,
    )
