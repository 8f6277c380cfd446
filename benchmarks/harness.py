"""Timing, and reporting a figure beside its target."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path


def run_python(*arguments: str, folder: str | Path | None = None, **variables: str) -> str:
    """What Python prints in a new process, with more `variables` in its environment."""
    # An install comes with its bytecode, so a working copy must be allowed to keep its own.
    usual = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    return subprocess.check_output([sys.executable, *arguments], cwd=folder, env=usual | variables, text=True)


def best_times(runs: Mapping[str, Callable[[], object]], repeats: int = 5) -> dict[str, float]:
    """The least seconds of each run, after a warm-up. Runs take turns, so that drift hits all alike."""
    best = dict.fromkeys(runs, float("inf"))
    for repeat in range(repeats + 1):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            if repeat:
                best[name] = min(best[name], time.perf_counter() - start)
    return best


def heading(title: str) -> None:
    """Start a section of the report."""
    print(f"\n{title}\n{'-' * len(title)}", flush=True)


def report(
    what: str, value: float, *, at_least: float | None = None, at_most: float | None = None, detail: str = ""
) -> None:
    """Print one figure, its target if it has one, and whether that is met."""
    verdict = ""
    if at_least is not None:
        verdict = f"target ≥ {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"target ≤ {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"{what:<58} {value:>8.3g}   {verdict:<24} {detail}".rstrip(), flush=True)
