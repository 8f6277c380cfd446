import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from csimage.imaging.pipeline import reconstruct_scan
from csimage.jobs.cluster import ClusterLostError

distributed = pytest.importorskip("distributed")

READ = "--axes syx --domain image --method l1 --tol 0 --max-iter 300"
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def dask(program, *arguments, prelude="", local=LOOPBACK):
    script = f"{prelude}\nfrom distributed.cli.dask_{program} import main\nmain()"
    line = [sys.executable, "-c", script, *arguments]
    with subprocess.Popen([*line, *local], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def cluster(count):
    """A scheduler and its workers, each a process, and a client with which to watch them."""
    with ExitStack() as stack:
        stack.enter_context(dask("scheduler", "--port", "0", "--scheduler-file", "cluster.json"))
        worker = ("worker", "--scheduler-file", "cluster.json", "--nthreads", "1", "--no-nanny")
        workers = [stack.enter_context(dask(*worker, "--name", f"w{n}")) for n in range(count)]
        client = distributed.Client(scheduler_file="cluster.json", timeout=120, set_as_default=False)
        stack.enter_context(client).wait_for_workers(count, timeout=120)
        yield client, workers


def in_this_process():
    status_pages = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    return distributed.LocalCluster(
        n_workers=1, processes=False, host="127.0.0.1", protocol="tcp", **status_pages
    )


@contextmanager
def killing_once_busy(client, process):
    """Kill a process as soon as the first worker has been given a slice."""
    known = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.aliases)
    finished = threading.Event()

    def watch():
        while not finished.is_set():
            if client.processing()[known["w0"]]:
                return process.kill()
            time.sleep(0.005)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
    assert process.wait(10) != 0


def test_a_cluster_gives_the_local_results_even_if_a_worker_dies(csimage, volume):
    np.savez("other.npz", slices=volume[::-1])
    Path("bad.npz").write_bytes(b"PK\x03\x04")
    batch = f"batch volume.npz bad.npz other.npz {READ}"
    csimage(f"{batch} -o local")
    with cluster(2) as (client, workers):
        remote = f"--scheduler {client.scheduler.address}"
        with killing_once_busy(client, workers[0]):
            run = csimage(f"{batch} -o remote {remote}")
        assert "2 done, 1 failed" in run.out
        for name in ("volume.npy", "other.npy"):
            np.testing.assert_array_equal(np.load(f"remote/{name}"), np.load(f"local/{name}"))

        assert csimage(f"reconstruct volume.npz {READ} -o x.npy {remote}").status == 0
        np.testing.assert_array_equal(np.load("x.npy"), np.load("local/volume.npy"))


def test_series_off_the_grid_go_to_the_workers_whole(csimage, volume):
    np.save("beat.npy", volume[:4, ::2, ::2].reshape(2, 2, 32, 24))
    line = "reconstruct beat.npy --axes styx --domain image --trajectory golden --method l2 --json"
    with in_this_process() as threads:
        record = csimage(f"{line} -o remote.npy --scheduler {threads.scheduler_address}").json
    assert record["solved_axes"] == csimage(f"{line} -o local.npy").json["solved_axes"] == "tyx"
    np.testing.assert_array_equal(np.load("remote.npy"), np.load("local.npy"))


def test_a_lost_scheduler_is_one_line(csimage, volume):
    with dask("scheduler", "--port", "0", "--scheduler-file", "cluster.json") as scheduler:
        with distributed.Client(scheduler_file="cluster.json", timeout=120, set_as_default=False) as client:
            address = client.scheduler.address
        line = f"-m csimage batch volume.npz -o out {READ} --scheduler {address}"
        with subprocess.Popen([sys.executable, *line.split()], stderr=subprocess.PIPE, text=True) as batch:
            try:
                assert batch.stderr.readline().startswith("Waiting for a worker")
                scheduler.kill()
                assert batch.wait(60) == 2
                assert batch.stderr.read() == f"error: {ClusterLostError()}\n"
            finally:
                batch.kill()


def test_a_scheduler_that_lacks_csimage_is_one_line(csimage, head):
    prelude = "import sys; sys.modules['csimage'] = None"
    with dask("scheduler", "--port", "0", "--scheduler-file", "cluster.json", prelude=prelude):
        with distributed.Client(scheduler_file="cluster.json", timeout=120, set_as_default=False) as client:
            address = client.scheduler.address
        complaint = csimage(f"reconstruct head.npy --scheduler {address}").complaint
    assert f"the scheduler at {address} has no csimage" in complaint


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), TimeoutError("the disk is slow")])
def test_an_os_error_in_a_worker_fails_that_input_with_its_cause(csimage, head, monkeypatch, fault):
    def solve(scan, *given, **keywords):
        if scan.simulated:
            raise fault
        return reconstruct_scan(scan, *given, **keywords)

    monkeypatch.setattr("csimage.jobs.cluster.reconstruct_scan", solve)
    with in_this_process() as threads:
        run = csimage(f"batch head.npy full.npy -o out --method l2 --scheduler {threads.scheduler_address}")
    assert "1 done, 1 failed" in run.out
    assert str(fault) in run.err and "lost" not in run.err


def test_the_manuals_cluster_listens_on_loopback_only(tmp_path, monkeypatch):
    psutil = pytest.importorskip("psutil")
    monkeypatch.chdir(tmp_path)
    manual = (Path(__file__).parents[2] / "docs" / "batch.md").read_text("utf-8")
    flags = {line.split()[1]: line.split()[2:] for line in manual.splitlines() if line.startswith("dask ")}
    assert all("--host 127.0.0.1" in " ".join(words) for words in flags.values())
    with ExitStack() as stack:
        free_port = ("--port", "0", "--scheduler-file", "cluster.json")
        scheduler = stack.enter_context(dask("scheduler", *free_port, local=flags["scheduler"]))
        client = distributed.Client(scheduler_file="cluster.json", timeout=120, set_as_default=False)
        stack.enter_context(client)
        nanny = stack.enter_context(dask("worker", client.scheduler.address, local=flags["worker"][1:]))
        client.wait_for_workers(1, timeout=120)
        started = [psutil.Process(each.pid) for each in (scheduler, nanny)]
        sockets = [one for each in (*started, *started[1].children()) for one in each.net_connections()]
    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}


def test_an_absent_scheduler_is_one_line(csimage, head, monkeypatch):
    monkeypatch.setattr("csimage.jobs.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert "dask scheduler" in csimage(f"batch head.npy -o out --scheduler {address}").complaint
    assert not Path("out").exists()


def test_without_dask_the_extra_is_named(csimage, head, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "csimage[cluster]" in csimage("reconstruct head.npy --scheduler anywhere").complaint
