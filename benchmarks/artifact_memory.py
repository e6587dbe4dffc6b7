"""Peak memory of find_artifacts on a long recording that is not preloaded.

An hour of 200 channels at 1000 Hz takes 2.9 GB in the temporary folder.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import mne
import numpy as np

import mne_mvar

N_CHANNELS, SFREQ = 200, 1000


def write_recording(folder: Path, minutes: int) -> Path:
    """Write noise as a BrainVision recording, a minute at a time.

    One channel is noisy, and every minute has a spike, so no step can skip any data.
    """
    rng = np.random.default_rng(0)
    with (folder / "long.eeg").open("wb") as file:
        for minute in range(minutes):
            data = 20 * rng.standard_normal((60 * SFREQ, N_CHANNELS), dtype=np.float32)
            data[:, 0] *= 5
            data[30 * SFREQ : 30 * SFREQ + 20, 1 + minute % (N_CHANNELS - 1)] += 1000
            data.astype("<f4", copy=False).tofile(file)
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        "DataFile=long.eeg",
        "MarkerFile=long.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={N_CHANNELS}",
        f"SamplingInterval={1e6 / SFREQ:g}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{number}=E{number},,1,uV" for number in range(1, N_CHANNELS + 1)),
    ]
    (folder / "long.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
    )
    header = folder / "long.vhdr"
    header.write_text("\n".join(lines) + "\n")
    return header


def measure(header: Path) -> str:
    """Search and mark the recording, and describe what that took in this process."""
    raw = mne.io.read_raw(header, verbose="error")
    start = time.perf_counter()
    artifacts = mne_mvar.find_artifacts(raw, verbose="error")
    artifacts.apply(raw)
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return (
        f"{artifacts.describe()}\n"
        f"Time: {seconds:.0f} s\nPeak resident memory: {peak / 1e9:.2f} GB"
    )


def main() -> None:
    """Write the recording, and measure in a fresh process."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60, help="length of the data")
    minutes = parser.parse_args().minutes
    if minutes < 1:
        parser.error("--minutes must be at least 1")
    print(f"{minutes} min of {N_CHANNELS} channels at {SFREQ} Hz, not preloaded")
    # The process starts before the writing, whose peak memory it would inherit.
    with (
        multiprocessing.get_context("spawn").Pool(1) as pool,
        tempfile.TemporaryDirectory() as folder,
    ):
        print(pool.apply(measure, [write_recording(Path(folder), minutes)]))


if __name__ == "__main__":
    main()
