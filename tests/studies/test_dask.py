import os
import socket
import subprocess
import sys
import threading

import pytest

import pwhkit
from pwhkit._study.cluster import _CLIENT_OPTIONS, dask_slots
from pwhkit._study.user_code import Payload
from studies.checks import PLUGIN_FILE, assert_same_results, wait_until
from studies.contenders import SMALL

distributed = pytest.importorskip("distributed")

WORKER = """
import asyncio, sys, distributed

async def serve():
    options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0", "nthreads": 1}
    async with distributed.Worker(sys.argv[1], **options) as worker:
        await worker.finished()

asyncio.run(serve())
"""


class Scaled(pwhkit.Initializer):
    """Defined in a module that no worker can import."""

    name = "scaled"

    def starts(self, problem, rng):
        while True:
            yield 0.3 * rng.normal(size=problem.size)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler, and two workers that are processes of their own. The twelfth solve on them hangs."""
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **options) as local:
        command = [sys.executable, "-c", WORKER, local.scheduler_address]
        environment = os.environ | {"SOLVES": str(tmp_path / "solves"), "HANG_AT": "12"}
        workers = [subprocess.Popen(command, cwd=tmp_path, env=environment) for _ in range(2)]
        try:
            with distributed.Client(local, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
                yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_serial_results_though_a_worker_dies_and_none_sees_the_plugin_file(cluster, tmp_path, monkeypatch):
    client, workers = cluster
    study = pwhkit.Study(initializers=["global", Scaled()], backends="faulty", starts=6, **SMALL)
    file, solves = tmp_path / "mine.py", tmp_path / "solves"
    file.write_bytes(PLUGIN_FILE.read_bytes())

    def pack_then_remove_the_file(*arguments, pack=Payload.of):
        payload = pack(*arguments)
        file.unlink(missing_ok=True)
        return payload

    def kill_the_stuck_worker():
        wait_until(lambda: solves.exists() and len(solves.read_text().split()) >= 12)
        with open(f"/proc/{solves.read_text().split()[11]}/stat") as status:
            parent = int(status.read().rpartition(")")[2].split()[1])
        next(worker for worker in workers if worker.pid == parent).kill()

    with pwhkit.using_plugins(file):
        serial = pwhkit.compare(study, workers=1)
        monkeypatch.setattr(Payload, "of", pack_then_remove_the_file)
        threading.Thread(target=kill_the_stuck_worker, daemon=True).start()
        assert_same_results(pwhkit.compare(study, scheduler=client.scheduler.address), serial)
        assert [worker.poll() is None for worker in workers].count(True) == 1
        assert_same_results(pwhkit.compare(study, scheduler=client), serial)
    assert client.submit(sum, [1, 2]).result() == 3


def test_a_scheduler_that_is_not_there_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setitem(_CLIENT_OPTIONS, "timeout", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(pwhkit.PwhkitError, match="Cannot reach the Dask scheduler"):
            pwhkit.compare(scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}", out=tmp_path / "study")
    assert not (tmp_path / "study").exists()


def test_an_adaptive_cluster_without_workers_gets_one():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "processes": False}
    options |= {"scheduler_kwargs": {"dashboard": False}, "threads_per_worker": 1, "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, **options) as local:
        local.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        with dask_slots(local) as slots:
            wait_until(slots, seconds=30)
