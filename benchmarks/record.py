"""Measuring, and keeping results together with how they were made."""

import ctypes
import gc
import json
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from surprise_onesided import OneSided, OneSidedRanker, simulate

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "benchmarks" / "results"
_PACKAGES = (
    "surprise-onesided",
    "scikit-surprise",
    "numpy",
    "scipy",
    "numba",
    "myfm",
    "cmfrec",
    "implicit",
    "rectools-lightfm",
)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    gc.collect()
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def medians(*works: Callable[[], Any], repeats: int = 3) -> np.ndarray:
    """Return each work's seconds. They take turns, so that a busy moment hits all alike."""
    return np.median([[timed(work)[1] for work in works] for _ in range(repeats)], axis=0)


def median_ms(work: Callable[[int], Any], calls: range) -> float:
    moments = [time.perf_counter()]
    for call in calls:
        work(call)
        moments.append(time.perf_counter())
    return float(np.median(np.diff(moments)) * 1e3)


def measured(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """Return the result, the seconds, and the peak memory in MB above the start. Linux only."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # Or memory freed earlier would be reused unseen.
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = memory_mb("VmRSS")
    result, seconds = timed(work)
    return result, seconds, memory_mb("VmHWM") - before


def memory_mb(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) * 1024 / 1e6


def warm_up() -> None:
    """Compile, or load from the cache, so that it is not measured."""
    sample = simulate(n_users=40, n_items=40, density=0.3, random_state=0)
    for mode in ("boosted", "block", "exact"):
        OneSided(sample.items, mode=mode).fit(sample.ratings).recommend()
    OneSidedRanker(sample.items).fit(sample.ratings).recommend()


def load(name: str) -> dict[str, Any]:
    return json.loads((RESULTS / f"{name}.json").read_text(encoding="utf-8"))


def save(
    name: str, folder: Path = RESULTS, after: str = "", **tables: list[dict[str, Any]]
) -> None:
    """`after` is the command that made the rows that were kept from before."""
    command = " ".join([f"python -m benchmarks.{name}", *sys.argv[1:]])
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    memory = psutil.virtual_memory().total / 2**30
    document = {
        "command": " && ".join(dict.fromkeys([*filter(None, after.split(" && ")), command])),
        "commit": _commit(),
        "hardware": f"{os.cpu_count()} cores of {_processor()}, {memory:.0f} GiB",
        "versions": versions,
        "tables": {
            key: json.loads(pd.DataFrame(rows).to_json(orient="records", double_precision=6))
            for key, rows in tables.items()
        },
    }
    # A row per line keeps diffs readable.
    text = re.sub(r"\n {4}|\n {3}(?=\})", " ", json.dumps(document, indent=1, ensure_ascii=False))
    (folder / f"{name}.json").write_text(text + "\n", encoding="utf-8")


def save_some(name: str, **tables: list[dict[str, Any]]) -> None:
    """Save rows by data set, split and algorithm, and keep the earlier rows of the others."""
    earlier = load(name) if (RESULTS / f"{name}.json").exists() else {"tables": {}, "command": ""}

    def case(row: dict[str, Any]) -> tuple[Any, ...]:
        return row["dataset"], row.get("split"), row["algorithm"]

    kept = {
        key: [row for row in rows if case(row) not in set(map(case, tables[key]))]
        for key, rows in earlier["tables"].items()
    }
    merged = {key: kept.get(key, []) + rows for key, rows in tables.items()}
    save(name, after=earlier["command"] if any(kept.values()) else "", **merged)


def noted(**row: Any) -> dict[str, Any]:
    """Print a row as it is measured."""
    print(
        "  ".join(
            f"{key}={value:.4f}" if isinstance(value, float) else f"{key}={value}"
            for key, value in row.items()
        ),
        flush=True,
    )
    return row


def _commit() -> str | None:
    """Name the commit that was measured, and say so if the package has changed since."""
    with suppress(OSError, subprocess.CalledProcessError):
        git = partial(subprocess.check_output, cwd=ROOT, text=True)
        is_changed = git(["git", "status", "--porcelain", "surprise_onesided"])
        return git(["git", "rev-parse", "--short", "HEAD"]).strip() + " with changes" * bool(
            is_changed
        )
    return None


def _processor() -> str:
    with suppress(OSError, TypeError):
        return re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    return platform.machine()
