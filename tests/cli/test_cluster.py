"""The command on a Dask cluster of its own, on the loopback interface."""

import socket
from pathlib import Path

import dask
from distributed import Client, LocalCluster
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose


def test_workers_do_the_work_and_give_the_same_result(quick):
    assert quick("--windows", 1, "--out", "serial", "--n-jobs", 1)[0] == 0
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        status, _, err = quick("--windows", 1, "--scheduler", cluster.scheduler_address)
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert status == 0, err
    assert sum(counts.values()) > 0
    remote, serial = (
        read_connectivity(Path(folder, "connectivity.h5")).get_data()
        for folder in ("out", "serial")
    )
    assert_allclose(remote, serial, rtol=1e-9)


def test_a_scheduler_that_does_not_answer_is_named_before_the_work(quick):
    with (
        socket.socket() as closed,
        dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}),
    ):
        closed.bind(("127.0.0.1", 0))  # The port is ours, and nothing listens on it.
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, out, err = quick("--scheduler", address)
    assert status == 1
    assert f"Cannot reach a Dask scheduler at '{address}'" in err
    assert "Artifact" not in out
