"""Reading a recording, from a plain file or from BIDS, and choosing its channels."""

import re
import warnings
from collections.abc import Sequence
from fnmatch import fnmatchcase
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne

from ..recording.channels import pick_names
from ..utils.messages import list_names
from ..utils.typing import Inst

_BIDS_RECORDING = re.compile(
    r"sub-\w.*_(eeg|ieeg|meg|nirs)\.(vhdr|edf|bdf|set|mefd|nwb|fif|ds|con|sqd|snirf)"
)
_LATER_SPLIT = re.compile(r"_split-(?!0*1_)")
# The command reads the electrode table itself, and says then what is wrong with it.
_ABOUT_POSITIONS = r"(?is).*(coordinate|location|position|montage|fiducial)"


def read_recording(path: Path) -> tuple[Inst, Path | None]:
    """Return a Raw or an Epochs and, in BIDS, its electrode table if it has one."""
    if path.is_dir() and not path.suffix:
        path = _only_recording(path)
    if is_bids := _is_bids(path):
        _require_mne_bids(path)
    try:
        with mne.use_log_level("warning"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "This filename .* does not conform")
            return _read_bids(path) if is_bids else (_read_file(path), None)
    except Exception as error:  # A damaged file can make a reader raise anything.
        raise ValueError(
            f"Cannot read {path} as a recording: {str(error) or type(error).__name__}"
        ) from error


def _read_file(path: Path) -> Inst:
    is_fif = path.name.lower().endswith((".fif", ".fif.gz"))
    if is_fif and mne.what(path) == "epochs":
        return mne.read_epochs(path)
    try:
        return mne.io.read_raw(path)
    except TypeError:
        if path.suffix.lower() != ".set":
            raise
        return mne.read_epochs_eeglab(path)


def _only_recording(folder: Path) -> Path:
    found = sorted(
        path
        for depth in ("", "*/", "*/*/", "sub-*/*/*/")
        for path in folder.glob(f"{depth}sub-*")
        if _BIDS_RECORDING.fullmatch(path.name) and not _LATER_SPLIT.search(path.name)
    )
    if len(found) != 1:
        raise ValueError(
            f"The folder {folder} holds {len(found) or 'no'} BIDS recordings. Give the "
            f"file of one{': ' + list_names(found, 5) if found else '.'}"
        )
    return found[0]


def _is_bids(path: Path) -> bool:
    roots = path.absolute().parents[2:4]
    return bool(_BIDS_RECORDING.fullmatch(path.name)) and any(
        (root / "dataset_description.json").is_file() for root in roots
    )


def _require_mne_bids(path: Path) -> None:
    if find_spec("mne_bids") is None:
        raise ImportError(
            f"{path.name} is part of a BIDS data set, whose channel types and bad "
            "channels need mne-bids to be read. Install it: pip install mne-bids"
        )


def _read_bids(path: Path) -> tuple[Inst, Path | None]:
    import mne_bids

    warnings.filterwarnings("ignore", _ABOUT_POSITIONS)
    warnings.filterwarnings("ignore", "Did not find any events.tsv")  # It is optional.
    bids_path = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)
    raw = mne_bids.read_raw_bids(bids_path)
    # A table applies if its entities, apart from its space, are the recording's.
    entities = set(path.name.split("_"))
    tables = [
        table
        for table in sorted(path.parent.glob("*_electrodes.tsv"))
        if all(
            entity in entities or entity.startswith("space-")
            for entity in table.name.split("_")[:-1]
        )
    ]
    on_template = [t for t in tables if re.search("space-(mni|fsav)", t.name, re.I)]
    return raw, next(iter(on_template + tables), None)


def match_channels(
    info: Any, words: Sequence[str], flag: str, *, types: bool = False
) -> list[str]:
    """Return the channels that names, patterns and perhaps ``types`` stand for.

    As in MNE, a bad channel is picked only by its name, not by its type or a pattern.
    """
    names = info["ch_names"]
    skipped = info["bads"] if types else []
    kinds = {*info.get_channel_types(), "meg"} if types else ()

    def match(word: str) -> list[str]:
        if word in names:
            return [word]
        if word in kinds:
            return pick_names(info, word)
        if found := [n for n in names if fnmatchcase(n, word) and n not in skipped]:
            return found
        parts = [part.strip() for part in word.split("," if "," in word else None)]
        if parts and parts != [word]:
            return [name for part in parts if part for name in match(part)]
        raise ValueError(
            f"{flag} {word!r} matches no channel. The channels are "
            f"{list_names(names, 400)}."
        )

    matched = {name for word in words for name in match(word)}
    return [name for name in names if name in matched]
