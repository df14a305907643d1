import time

import pytest
from distributed import Client, LocalCluster


@pytest.fixture(scope="package")
def cluster():
    places = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **places) as made:
        yield made


@pytest.fixture
def client(cluster):
    """Fails the test if it leaves anything on the cluster."""
    with Client(cluster) as made:
        made.wait_for_workers(2)
        yield made
        deadline = time.monotonic() + 20
        while cluster.scheduler.tasks or any(
            made.run(lambda dask_worker: len(dask_worker.data)).values()
        ):
            assert time.monotonic() < deadline, list(cluster.scheduler.tasks)[:5]
            time.sleep(0.05)
