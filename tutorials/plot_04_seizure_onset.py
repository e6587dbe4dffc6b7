"""
Connectivity through a seizure onset
====================================

A seizure starts ten seconds into this human ECoG recording. One model cannot describe
both halves, so we fit one to each sliding window, and follow the network in time.
"""

# %%
# The recording
# -------------
# We keep the two strips, ``BTM`` and ``BTP``, and a quarter of the grid. We do not
# search for artifacts: a seizure looks like one.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_mvar as mvar

folder = mvar.datasets.data_path("ecog")
raw = mne.io.read_raw_edf(folder / "sample_ecog.edf", preload=True)
grid = [f"C{number}" for number in np.arange(1, 65).reshape(8, 8)[::2, ::2].flat]
raw.pick(grid + [name for name in raw.ch_names if name.startswith("BT")])
raw.set_channel_types(dict.fromkeys(raw.ch_names, "ecog")).resample(100)
onset = raw.annotations.onset[0]

offsets = -np.arange(len(raw.ch_names))
traces = raw.get_data() - raw.get_data().mean(axis=1, keepdims=True)
fig, ax = plt.subplots(figsize=(9, 6), layout="constrained")
ax.plot(raw.times, traces.T / (5 * traces.std()) + offsets, color="k", linewidth=0.4)
ax.axvline(onset, color="C3")
ax.set_yticks(offsets, raw.ch_names)
ax.set(xlabel="Time (s)", title=f"The annotated onset is at {onset:.2f} s")

# %%
# Fast rhythms appear on ``BTM`` after the annotated onset, and later on ``BTP``. Some
# traces already change at about 6.5 s, so the first half is no resting baseline.
#
# One model for each window
# -------------------------
# Three seconds are 300 samples, for 140 coefficients of each target. That is too few
# for least squares, so we use ridge regression. Slow drifts make some windows' models
# unstable, so we model the differences between successive samples.

model = mvar.fit_mvar_windows(
    raw, order=5, duration=3, step=0.5, estimator="ridge", difference=True
)
con = model.connectivity("gpdc", fmin=4, fmax=30)
mvar.plot_dynamics(con, n_edges=25)

# %%
# The dominant pattern grows at the onset, and peaks at 16 to 18 s, as the rhythm
# reaches ``BTP5``. A time is the centre of its window, so any event enters the
# estimates 1.5 s early. That is no sign of a precursor.
#
# What changes?
# -------------
# We compare the windows that lie wholly after the onset with those wholly before it.

change = mvar.apply_baseline(con, (None, onset - 1.5))
mvar.plot_circle(change, time=(onset + 1.5, con.times[-1]), n_edges=25)

# %%
# Most of the largest changes are increases, and many end at ``BTP5``. Summed over its
# targets, each contact's outflow shows who gains influence.

flow = mvar.node_flow(con).pivot(index="time", columns="node", values="outflow")
gain = flow.loc[onset + 1.5 :].mean() - flow.loc[: onset - 1.5].mean()

fig, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.plot(flow, color="0.85", linewidth=0.8)
for contact in gain.nlargest(3).index:
    ax.plot(flow[contact], linewidth=2, label=contact)
ax.axvline(onset, color="k", linestyle="--", label="Onset")
ax.set(xlabel="Centre of the window (s)", ylabel="Outflow (squared gPDC, 4-30 Hz)")
ax.legend()

# %%
# This describes one seizure, at some of the contacts, with their recorded reference.
# Each window chooses its own penalties, which also move the values. A large outflow
# does not locate an onset zone: see :doc:`/pitfalls`.

# sphinx_gallery_thumbnail_number = 2
