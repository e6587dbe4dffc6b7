"""Independent tasks, run through joblib, with an optional cache on disk."""

import functools
import threading
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

from .checks import check_count
from .files import atomic_write
from .messages import progress
from .typing import Array, FileName

#: What a task returns. Plain arrays travel well, and are cached without pickle.
Result = dict[str, Array]
_task = threading.local()


def run_tasks(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    n_tasks: int,
    *,
    n_jobs: int | None,
    label: str,
    cache_dir: FileName | None = None,
) -> Iterator[Result]:
    """Yield ``function(*task)`` for each task, in order.

    Tasks run on threads, or on the backend that :class:`joblib.parallel_config`
    names. They are drawn from ``tasks`` as workers come free. Each gets one BLAS
    thread, and runs any tasks of its own serially. Warnings do not return from a
    cluster or a cache, so a task reports trouble in its result.

    ``n_jobs=None`` takes joblib's configured value or, without one, as many threads
    as BLAS may use. With ``cache_dir``, a result is stored under a hash of the
    package's source, the function and all its arguments.
    """
    if n_jobs is not None and not check_count("n_jobs", n_jobs, -1_000):
        raise ValueError("n_jobs must be a count, -1 for all cores, or None; got 0.")
    folder = None if cache_dir is None else Path(cache_dir).expanduser().absolute()
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    if getattr(_task, "running", False) or n_tasks == 1:
        yield from (_run_cached(function, task, folder) for task in tasks)
        return

    backend, configured = joblib.parallel.get_active_backend(prefer="threads")
    threaded = getattr(backend, "uses_threads", False)
    if n_jobs is None:
        n_jobs = _blas_threads() if threaded and configured in (None, 1) else configured
        n_jobs = -1 if n_jobs is None else n_jobs
    calls = (joblib.delayed(_run)(function, task, folder, threaded) for task in tasks)
    pool = joblib.Parallel(n_jobs, prefer="threads", return_as="generator")
    with one_blas_thread() if threaded else nullcontext():
        yield from progress(pool(calls), n_tasks, label)


def _run(
    function: Callable[..., Result],
    task: tuple[Any, ...],
    folder: Path | None,
    threaded: bool,
) -> Result:
    # The limit is per process: threads share their caller's, a worker sets its own.
    _task.running = True
    try:
        with nullcontext() if threaded else one_blas_thread():
            return _run_cached(function, task, folder)
    finally:
        _task.running = False


def _run_cached(
    function: Callable[..., Result], task: tuple[Any, ...], folder: Path | None
) -> Result:
    if folder is None:
        return function(*task)
    key = joblib.hash((_source_hash(), function, task), hash_name="sha1")
    path = folder / f"{key}.npz"
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        result = function(*task)
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_write(path, overwrite=True) as temporary:
        np.savez(temporary, **result)  # type: ignore[arg-type]
    return result


@functools.cache
def _source_hash() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return joblib.hash([version("numpy"), *(file.read_bytes() for file in files)])


@functools.cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, to be found below)

    return ThreadpoolController().select(user_api="blas")


def _blas_threads() -> int:
    counts = [library["num_threads"] for library in _blas().info()]
    return min(counts, default=joblib.cpu_count())


def lapack_threads(size: int) -> Any:
    """Return a context for SciPy's LAPACK on a matrix of this size.

    NumPy and SciPy each ship a BLAS whose idle threads spin for a while. Unless the
    matrix is large, waking SciPy's costs NumPy's next product more than it saves.
    """
    return one_blas_thread() if 100 < size < 2000 else nullcontext()


def one_blas_thread() -> Any:
    """Return a context in which BLAS runs on one thread."""
    return _blas().limit(limits=1)
