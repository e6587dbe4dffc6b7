"""The output folder, and the rule that nothing in it is lost unasked."""

import argparse
import os
from dataclasses import dataclass
from pathlib import Path

MODEL, CONNECTIVITY, EDGES = "model-mvar.h5", "connectivity.h5", "edges.tsv"
BRAIN_PICTURE, BRAIN_PAGE, REPORT = "brain.png", "brain.html", "report.html"
_FILES = (MODEL, CONNECTIVITY, EDGES, BRAIN_PICTURE, BRAIN_PAGE, REPORT)


@dataclass(frozen=True)
class OutputFolder:
    """A folder that may take the results of the recording ``name``."""

    path: Path
    name: str
    overwrite: bool

    @classmethod
    def from_arguments(cls, args: argparse.Namespace) -> "OutputFolder":
        """Choose the folder and check it, without creating anything."""
        name = "demo"
        if not args.demo:
            name = Path(args.recording.absolute().name.removesuffix(".gz")).stem
        folder = cls(args.out or Path(f"mne-mvar-{name}"), name, args.overwrite)
        folder.check()
        if args.cache_dir:
            _check_creatable(args.cache_dir, "--cache-dir")
        return folder

    def check(self) -> None:
        """Refuse a folder that cannot be written, or that holds earlier results."""
        _check_creatable(self.path, "--out")
        for path in self.results():
            if path.is_dir():
                raise IsADirectoryError(f"{path} is a folder. Choose another --out.")
            if not self.overwrite:
                raise FileExistsError(
                    f"{path} exists. Choose another --out, or pass --overwrite to "
                    "replace the results there."
                )

    def results(self) -> list[Path]:
        """List the files of the command's that the folder holds."""
        return [self.path / name for name in _FILES if (self.path / name).exists()]


def _check_creatable(folder: Path, flag: str) -> None:
    folder = folder.absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise NotADirectoryError(f"{nearest} is not a folder. Choose another {flag}.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise PermissionError(f"{nearest} is read-only. Choose another {flag}.")
