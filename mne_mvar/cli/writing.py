"""The files of results."""

import re
from pathlib import Path
from typing import Any

from ..models.base import Model
from ..models.summaries import to_data_frame
from ..models.wrapping import node_names
from ..utils.files import atomic_write
from .folder import CONNECTIVITY, EDGES, MODEL, OutputFolder


def write_numbers(folder: OutputFolder, model: Model, con: Any) -> None:
    """Write the model, its connectivity and the table, in place of earlier results."""
    folder.check()
    folder.path.mkdir(parents=True, exist_ok=True)
    earlier = folder.results()
    # The three replace their elders together, so a failure leaves no mixed set.
    with (
        atomic_write(folder.path / MODEL, folder.overwrite) as model_file,
        atomic_write(folder.path / CONNECTIVITY, folder.overwrite) as con_file,
        atomic_write(folder.path / EDGES, folder.overwrite) as table_file,
    ):
        model.save(model_file)
        con.save(con_file)
        _write_edges(table_file, con)
    for path in earlier:
        if path.name not in (MODEL, CONNECTIVITY, EDGES):
            path.unlink()  # It shows an earlier result, and may get no successor.


def write_bytes(folder: OutputFolder, name: str, content: bytes) -> None:
    """Write one more file."""
    with atomic_write(folder.path / name, folder.overwrite) as temporary:
        temporary.write_bytes(content)


def _write_edges(path: Path, con: Any) -> None:
    table = to_data_frame(con)
    if "time" not in table:
        table = table.sort_values("value", ascending=False, kind="stable")
    texts = {name: _as_text(name) for name in node_names(con)}
    table = table.assign(source=table.source.map(texts), target=table.target.map(texts))
    table.to_csv(path, sep="\t", index=False, na_rep="n/a", lineterminator="\n")


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula, by a leading apostrophe.

    A name that begins with an apostrophe gets one too, so that the rule can be undone.
    """
    return f"'{name}" if re.match(r"['\t\r\n]|\s*[=+\-@]", name) else name
