"""
From an sEEG file to ROI connectivity
=====================================

You have a clinical recording and a table of electrodes, and want to know which
regions drive which. This tutorial goes from those two files to a directed network,
on 20 s of human stereo-EEG.
"""

# %%
# Read the recording
# ------------------
# Like many clinical exports, this file calls every channel EEG, the heart and the DC
# inputs included. Left in, they would be modelled as brain signals.

import mne

import mne_mvar as mvar

folder = mvar.datasets.data_path("seeg")
raw = mne.io.read_raw_edf(folder / "sample_seeg.edf", preload=True)
raw.drop_channels([name for name in raw.ch_names if name.startswith(("DC", "EKG"))])
raw.set_channel_types(dict.fromkeys(raw.ch_names, "seeg"))

# %%
# Group the contacts into regions
# -------------------------------
# The table gives each contact a Desikan label. Contacts in white matter, or with no
# label, join no region of interest (ROI) and stay out of the model.

rois = mvar.read_rois(
    folder / "sample_seeg_electrodes.tsv",
    column="desikan-killiany",
    ch_names=raw.ch_names,
)
for roi, contacts in rois.items():
    print(f"{roi:34}{' '.join(contacts)}")

# %%
# Look for artifacts
# ------------------
# One spike can outweigh all the clean data in a fit. Search at the full sampling
# rate, and look at the evidence before you accept the result.

artifacts = mvar.find_artifacts(raw)
print(artifacts.describe())
artifacts.plot()

# %%
# Fit a model
# -----------
# Mains noise is shared by the contacts, and passes for connections. Resampling to
# 100 Hz leaves the 60 Hz line out, and lets eight lags span 80 ms.
#
# With ``pca=0.95``, each ROI enters the model as the principal components that hold
# 95% of its variance. The default estimator, the group LASSO, then keeps only the
# connections that help to predict held-out data.

clean = artifacts.apply(raw).resample(100)
model = mvar.fit_mvar(clean, order=8, rois=rois, pca=0.95)
print(f"{len(model.ch_names)} contacts became {len(model.components)} components.")
print(mvar.diagnose(model, clean))

# %%
# Read the findings of :func:`~mne_mvar.diagnose` before the connectivity. The model is
# stable and each component's residuals pass as white, but the joint test finds some
# structure left. :ref:`tut-model-checks` looks into such findings.
#
# Draw the network
# ----------------
# Block generalized partial directed coherence (``"bgpdc"``) measures the direct
# influence of one ROI on another. Here it is averaged over 4 to 14 Hz. In the matrix,
# a row is a source and a column is a target.

con = model.connectivity("bgpdc", fmin=4, fmax=14)
mvar.plot_matrix(con, groups="lobe")

# %%
mvar.plot_circle(con, groups="lobe", n_edges=15)

# %%
# Take the numbers with you
# -------------------------
# ``con`` is an object of mne-connectivity, and turns into a tidy table. These are the
# largest estimates: none has been tested for significance.

mvar.to_data_frame(con).nlargest(5, "value")

# %%
# :func:`~mne_mvar.mvar_connectivity` rejects, resamples, fits and measures in one
# call, and :doc:`the command line </command_line>` does so without Python.

# sphinx_gallery_thumbnail_number = 3
