"""
Connections that change within a trial
======================================

After a stimulus, a network can change faster than any window can follow. Recursive
filters update the model at every sample, and pool the trials. Like Pagnotta and Plomp
(2018), we try them where the truth is known, and then on real epochs.
"""

# %%
# Four connections that come and go
# ---------------------------------

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_mvar as mvar

epochs, truth = mvar.simulate_time_varying("five-node", n_epochs=20, rng=0)
estimators = {
    "Smoother": "smoother",
    "GLKF, slow": mvar.GLKF(0.003),
    "GLKF, fast": mvar.GLKF(0.1),
}
models = {
    name: mvar.fit_tvmvar(epochs, order=3, estimator=estimator, decim=5)
    for name, estimator in estimators.items()
}

fig, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.plot(truth.times, truth.coef[:, 0, 1, 0], "k--", label="Truth", zorder=3)
for name, model in models.items():
    ax.plot(model.times, model.coef[:, 0, 1, 0], label=name)
ax.set(xlabel="Time (s)", ylabel="Coefficient of 1 → 2 at lag 1")
ax.legend()

# %%
# A filter's constant trades delay against noise: the slow one peaks late, and the
# fast one is noisy. The smoother, which is the default, has no constant to choose.
# The paper's scores sum this up over all connections, and lower is better.

for name, model in models.items():
    misses, false_alarms, delay = mvar.score_tracking(model, truth, tmin=0.2)
    print(f"{name}: {misses=:.3f}, {false_alarms=:.4f}, delay={1000 * delay:.0f} ms")

# %%
con = models["Smoother"].spectral_connectivity("pdc_inflow", np.arange(2, 151, 2))
mvar.plot_time_frequency(con)

# %%
# Real epochs
# -----------
# In EEGLAB's sample recording, a square appears 80 times. We subtract the evoked
# response, which would pass for connections. The smoother looks ahead, and so spreads
# a change to before the stimulus. To see when a change starts, we use a filter.

path = mvar.datasets.data_path("eeg") / "eeglab_data.set"
raw = mne.io.read_raw_eeglab(path, preload=True).pick(["Fz", "Cz", "Pz", "Oz"])
epochs = mne.Epochs(raw, event_id=["square"], tmin=-1, tmax=1, baseline=None)

model = mvar.fit_tvmvar(epochs, order=6, estimator="glkf", subtract_evoked=True)
con = model.spectral_connectivity("pdc_inflow", np.arange(2, 41))
mvar.plot_time_frequency(mvar.apply_baseline(con, (-0.5, 0)))

# %%
# These are changes from the half second before the stimulus. Some are as large before
# that baseline as after the stimulus, so the picture alone proves no effect. Scalp
# channels also mix their sources, so a connection between two of them is not one
# between the regions beneath: see :doc:`/pitfalls`.

# sphinx_gallery_thumbnail_number = 2
