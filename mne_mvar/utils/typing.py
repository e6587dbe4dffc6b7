"""Type aliases."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
FileName: TypeAlias = str | PathLike[str]
Rng: TypeAlias = int | np.random.Generator | None
Rois: TypeAlias = Mapping[str, Sequence[str]]
Verbose: TypeAlias = bool | str | int | None
#: A Raw, an Epochs, an array, or a list of these.
Inst: TypeAlias = Any
#: Anything that MNE accepts as ``picks``.
Picks: TypeAlias = Any
