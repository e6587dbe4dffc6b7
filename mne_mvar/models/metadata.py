"""Epoch metadata as JSON, with every digit and type kept."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

_TAGGED = {"datetime": pd.Timestamp, "timedelta": pd.Timedelta, "tuple": tuple}


def encode_table(table: pd.DataFrame | None) -> dict[str, Any] | None:
    """Turn a table into lists and dicts."""
    if table is None:
        return None
    return {
        "index": _encode(table.index.tolist()),
        "index_names": _encode(list(table.index.names)),
        "names": _encode(table.columns.tolist()),
        "columns": [_encode_column(column) for _, column in table.items()],
    }


def decode_table(stored: dict[str, Any] | None) -> pd.DataFrame | None:
    """Undo `encode_table`."""
    if stored is None:
        return None
    columns = dict(enumerate(map(_decode_column, stored["columns"])))
    table = pd.DataFrame(columns, index=range(len(stored["index"])))
    table.index = pd.Index(_decode(stored["index"])).set_names(
        _decode(stored["index_names"])
    )
    table.columns = pd.Index(_decode(stored["names"]))
    return table


def _encode_column(column: pd.Series) -> dict[str, Any]:
    stored = {"dtype": str(column.dtype), "values": _encode(column.tolist())}
    if isinstance(column.dtype, pd.CategoricalDtype):
        stored["categories"] = _encode(column.cat.categories.tolist())
        stored["ordered"] = bool(column.cat.ordered)
    return stored


def _decode_column(stored: dict[str, Any]) -> pd.Series:
    dtype = stored["dtype"]
    if "categories" in stored:
        dtype = pd.CategoricalDtype(_decode(stored["categories"]), stored["ordered"])
    return pd.Series(_decode(stored["values"]), dtype=dtype)


def _encode(value: Any) -> Any:
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.generic | np.ndarray):
        return _encode(value.tolist())
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value))}
    if isinstance(value, datetime.date):
        return {"datetime": value.isoformat()}
    if isinstance(value, datetime.timedelta):
        return {"timedelta": pd.Timedelta(value).isoformat()}
    if value is None or isinstance(value, str | bool | int | float):
        return value
    raise TypeError(
        f"The metadata hold a {type(value).__name__}, which cannot be saved. Convert "
        "that column of model.metadata to text or numbers."
    )


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if isinstance(value, dict):
        ((tag, content),) = value.items()
        return _TAGGED[tag](_decode(content))
    return value
