"""Time one side of one job, in a process of its own.

This needs only NumPy, so that it runs in adelie's environment too. A side is a
function of the job's arrays. It returns a dict of arrays: its answer and, if it timed
a sample of its work, ``seconds`` scaled up to the whole.
"""

import importlib
import re
import sys
import time
import warnings
from pathlib import Path

import numpy as np

BUDGET = 25  # Seconds, after which a side is not repeated again.


def memory(field: str) -> int:
    """Read one of this process's memory counters, in bytes (Linux only)."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.findall(rf"{field}:\s+(\d+)", status)[0])


def main() -> None:
    """Warm up on a small problem, which compiles what needs it, and then measure."""
    side, folder, repeats = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])
    module, name = side.split(".")
    function = getattr(importlib.import_module(module), name)
    warnings.simplefilter("ignore")
    function(**np.load(folder / "small.npz"))
    arrays = dict(np.load(folder / "full.npz"))
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, times = memory("VmRSS"), []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = function(**arrays)
        times.append(answer.pop("seconds", time.perf_counter() - start))
        if len(times) == 1:
            peak = memory("VmHWM") - before
        if sum(times) > BUDGET:
            break
    np.savez(folder / "result.npz", seconds=np.median(times), peak=peak, **answer)


if __name__ == "__main__":
    main()
