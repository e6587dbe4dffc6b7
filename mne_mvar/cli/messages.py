"""Warnings and errors, in the command's own terms."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

#: The remedies in the library's messages, in the command's terms.
_FLAGS = {
    r"\bdifference=True": "--difference",
    r"\bsubtract_evoked=True": "--subtract-evoked",
    r'\bestimator="([\w-]+)"': r"--estimator \1",
    r"\b(Choose one with) column": r"\1 --roi-column",
    r"\b(Pass) coord_frame": r"\1 --coord-frame",
    r"\b(Pass the patient as) subject": r"\1 --subject",
    r"\b(Pass) trans\b": r"\1 --trans",
    r"mne\.coreg\.estimate_head_mri_t\(subject, subjects_dir\)": '"estimate"',
    r"attach_positions or set_montage": "--positions",
    r"with set_channel_types": "with --ch-type",
    r"find_artifacts\(\.\.\.\)\.plot\(\)": "the report",
    r"raise the thresholds or skip the rejection": "pass --no-clean",
    r'Add one of each pair to info\["bads"\].*': "Pass one of each pair to --exclude.",
    r"\brois with pca": "--rois with --pca",
    r"\bfit_varx": "--exog",
}


@contextmanager
def plain_warnings() -> Iterator[list[str]]:
    """Print each warning once, without its line of code, and keep it for the report."""
    warned: list[str] = []

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := with_flags(str(message))) not in warned:
            warned.append(text)
            say(f"warning: {text}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", RuntimeWarning)
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield warned


def with_flags(message: str) -> str:
    """Name the flag for each remedy that a message gives in Python."""
    for pattern, flag in _FLAGS.items():
        message = re.sub(pattern, flag, message)
    return message


def say(message: str) -> None:
    """Print a line on the standard error."""
    print(f"mne-mvar: {message}", file=sys.stderr, flush=True)
