"""
Source-space label time courses
===============================

After source reconstruction of MEG or EEG, the nodes are cortical labels. Their time
courses are a plain array, which every fitting function takes.

**The time courses here are simulated**, with no forward model. So they have none of
the leakage between labels that a real inverse solution brings.
"""

# %%
# The labels
# ----------
# We use the Desikan atlas of fsaverage, which :func:`~mne_mvar.datasets.data_path`
# finds on disk but cannot download. To get it, call
# :func:`mne.datasets.fetch_fsaverage` and set ``folder`` to the ``label`` folder
# inside the path that it returns. FreeSurfer has the same files in
# ``subjects/fsaverage/label``.

import mne
import nibabel as nib
import numpy as np

import mne_mvar as mvar

folder = mvar.datasets.data_path("fsaverage_labels")
regions = [
    "lateraloccipital",
    "fusiform",
    "middletemporal",
    "superiorparietal",
    "supramarginal",
    "precentral",
    "rostralmiddlefrontal",
]
labels = []
for hemi in ("lh", "rh"):
    codes, _, atlas = nib.freesurfer.read_annot(folder / f"{hemi}.aparc.annot")
    for region in regions:
        vertices = np.flatnonzero(codes == atlas.index(region.encode()))
        labels.append(mne.Label(vertices, hemi=hemi, name=f"{region}-{hemi}"))
names = [label.name for label in labels]

# %%
# With a whole FreeSurfer subject, :func:`mne.read_labels_from_annot` does this in one
# call.
#
# The time courses
# ----------------
# In each hemisphere, a 10 Hz rhythm spreads forward from the occipital lobe along two
# streams. With real data, this step would be::
#
#     data = np.array(mne.extract_label_time_course(stcs, labels, src, mode="pca_flip"))

sfreq = 100
coef = np.stack([1.13 * np.eye(14), -0.49 * np.eye(14)])  # lag, target, source
for source, target in [(0, 1), (1, 2), (0, 3), (3, 4), (4, 5), (4, 6)]:
    coef[1, target, source] = 0.25
    coef[1, target + 7, source + 7] = 0.15
truth = mvar.MVAR(coef, np.eye(14), sfreq, ch_names=names)
data = truth.simulate(200, n_epochs=40, rng=0).get_data()  # epoch, label, time

# %%
# Fit and draw
# ------------
# An array needs its sampling rate and names. The plots match those names to the
# labels, and draw on fsaverage unless you name a subject.

model = mvar.fit_mvar(data, order="bic", sfreq=sfreq, ch_names=names)
print(f"BIC chose order {model.order}.")
con = model.connectivity("gpdc", fmin=8, fmax=12)
sides = ["lh lateral", "rh lateral"]
mvar.plot_brain_views(con, labels=labels, views=sides, threshold=0.02, groups="lobe")

# %%
# Both streams appear, and are stronger on the left, as simulated. Painting each label
# by its outflow less its inflow shows where the rhythm starts and ends.

mvar.plot_brain_views(con, labels=labels, views=sides, paint="net_outflow")

# %%
# Direct or indirect?
# -------------------
# gPDC shows direct connections only. Directed coherence also counts the paths through
# other labels, so the occipital lobe reaches the ends of both streams.

left = names[:7]
for method in ("gpdc", "dc"):
    con = model.connectivity(method, fmin=8, fmax=12)
    mvar.plot_matrix(con, sources=left, targets=left)
