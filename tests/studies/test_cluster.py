"""Against a real scheduler and real workers, all on 127.0.0.1 with no dashboard."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import networkx as nx
import pytest
from studies.study_helpers import (
    NETWORK,
    PATIENCE,
    SETTINGS,
    assert_same_tables,
    declared,
    flags,
    record_of,
    wait_until,
)

import epitraffic as et
from epitraffic.cli.main import respond

distributed = pytest.importorskip("distributed", reason="the extra 'cluster' is not installed")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def __enter__(self):
        super().__enter__()
        file = self.folder / "scheduler.json"
        try:
            self.scheduler = self._start(["scheduler", "--port", "0", "--scheduler-file", file])
            wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"), self.scheduler)
            self.address = json.loads(file.read_text())["address"]
            self.client = self.enter_context(distributed.Client(self.address, set_as_default=False, timeout=PATIENCE))
        except BaseException:
            self.close()
            raise
        return self

    def add_workers(self, count, **environment):
        wanted, options = (
            len(self.client.nthreads()) + count,
            ["--nthreads", "1", "--no-nanny", "--memory-limit", "2GB"],
        )
        workers = [self._start(["worker", self.address, *options], **environment) for _ in range(count)]
        wait_until(lambda: len(self.client.nthreads()) == wanted, *workers)
        return workers

    def remove(self, worker):
        wanted = len(self.client.nthreads()) - 1
        worker.kill()
        wait_until(lambda: len(self.client.nthreads()) == wanted)

    def _start(self, words, **environment):
        log = self.enter_context((self.folder / "log.txt").open("ab"))
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)} | environment
        command = [sys.executable, "-m", "dask", *words, *LOCAL]
        process = self.enter_context(subprocess.Popen(command, cwd=self.folder, env=environment, stderr=log))
        self.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("dask")) as started:
        started.workers = started.add_workers(2)
        yield started


def count_on_workers(client):
    """Have each worker count the networks that it is sent and the routes that it builds."""

    def install(dask_worker):
        from epitraffic.studies.execute import cache
        from epitraffic.studies.execute import dask_worker as on_worker

        def counted(module, name):
            plain = getattr(module, name)
            setattr(module, name, lambda *arguments: (calls.append(name), plain(*arguments))[1])

        calls = dask_worker.calls = []
        counted(on_worker, "receive")
        counted(cache, "build_routes")

    client.run(install)
    return lambda: client.run(lambda dask_worker: sorted(dask_worker.calls)).values()


def test_each_worker_gets_the_network_once_and_builds_its_routes_once(cluster, tmp_path, capsys):
    calls = count_on_workers(cluster.client)
    nx.write_edgelist(nx.barabasi_albert_graph(60, 2, seed=1), network := tmp_path / "links.txt", data=False)
    study = SETTINGS | {"alpha": 1, "runs": 300, "seed": 1}
    assert respond(["run", str(network), *flags(**study, scheduler=cluster.address, out=tmp_path / "out")]) == 0
    assert list(calls()) == [["build_routes", "receive"]] * 2
    assert_same_tables(et.load_results(tmp_path / "out"), et.run(network, **study))
    assert not capsys.readouterr().err


def in_a_module_that_workers_lack(links, alpha):
    return steepness(alpha) + 0 * links.weight


def steepness(alpha):
    return 1 + alpha


def test_a_client_stays_open_and_routing_functions_travel(cluster):
    study = SETTINGS | {"routing": in_a_module_that_workers_lack, "runs": 4, "networks": 2, "seed": 2}
    assert_same_tables(et.run(NETWORK, **study, scheduler=cluster.client), et.run(NETWORK, **study))
    assert cluster.client.submit(abs, -1).result() == 1


def test_a_declared_contagion_travels(cluster):
    study = {"model": ["sis", declared(0.1)], "mu": 0.5, "steps": 20, "runs": 4, "seed": 2}
    assert_same_tables(et.run(NETWORK, **study, scheduler=cluster.client), et.run(NETWORK, **study))


def test_the_networks_of_a_users_generator_travel(cluster):
    network = {"generator": lambda rng, n: nx.barabasi_albert_graph(n, 2, int(rng.integers(99))), "n": [20, 30]}
    study = {"steps": 20, "runs": 2, "networks": 2, "seed": 2}
    assert_same_tables(et.run(network, **study, scheduler=cluster.client), et.run(network, **study))


def test_bad_input_on_a_worker_arrives_as_bad_input(cluster):
    with pytest.raises(et.InputError, match="greedy routing needs coordinates"):
        et.run(NETWORK, routing="greedy", scheduler=cluster.client)


def test_ctrl_c_stops_the_work_on_the_workers(cluster):
    def executing():
        return sum(cluster.client.run(lambda dask_worker: dask_worker.state.executing_count).values())

    def interrupt(stage, done, size):
        if stage == "Runs" and executing():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):  # one such run takes hours
        record_of(rate=100, warmup=10**8, capacity=10**6, scheduler=cluster.client, watch=interrupt)
    wait_until(lambda: not executing())
    wait_until(lambda: not cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
    assert not any(
        cluster.client.run(lambda: len(sys.modules["epitraffic.studies.execute.dask_worker"]._open_studies)).values()
    )


@pytest.mark.parametrize(
    ("package", "message"), [("__version__ = '0.1'", r"has epitraffic version 0\.1"), ("import absent", "has no epi")]
)
def test_a_worker_with_another_version_is_refused_even_if_it_joins_late(cluster, tmp_path, package, message):
    (tmp_path / "epitraffic.py").write_text(package)
    joined = []

    def join(stage, done, size):
        if stage == "Runs" and not joined:
            joined.extend(cluster.add_workers(1, PYTHONPATH=str(tmp_path)))

    try:
        with pytest.raises(et.InputError, match=message):
            record_of(runs=10**5, scheduler=cluster.client, watch=join, out=tmp_path / "out")
        with pytest.raises(et.InputError, match=message):
            et.theory(NETWORK, scheduler=cluster.address)
    finally:
        cluster.remove(*joined)
    with pytest.raises(et.InputError, match="different study"):  # the study was not at fault, so its work is guarded
        record_of(beta=0.9, out=tmp_path / "out")


def test_one_worker_two_workers_and_a_cluster_that_loses_a_worker_agree(cluster):
    network, study = et.load(NETWORK, seed=1), SETTINGS | {"runs": 3000, "seed": 5}
    killed_at = []

    def kill(stage, done, size):
        if stage == "Runs" and done > size // 10 and not killed_at:
            cluster.workers[0].kill()
            killed_at.append(done / size)

    remote = record_of(network, **study, scheduler=cluster.address, watch=kill)
    assert killed_at[0] < 1 and len(cluster.client.nthreads()) == 1
    cluster.workers = cluster.workers[1:] + cluster.add_workers(1)
    for workers in (1, 2):
        assert_same_tables(remote, record_of(network, **study, workers=workers))


def test_no_workers_and_a_lost_scheduler_are_reported(tmp_path, monkeypatch):
    monkeypatch.setattr("epitraffic.studies.execute.dask_pool.FIRST_WORKER_SECONDS", 0.2)
    monkeypatch.setattr("epitraffic.studies.execute.dask_pool.LAST_WORKER_SECONDS", 0.2)
    with Cluster(tmp_path) as own:
        with pytest.raises(et.InputError, match="has no workers"):
            et.run(NETWORK, scheduler=own.address)
        (worker,) = own.add_workers(1)
        with pytest.raises(et.InputError, match="no workers left"):
            record_of(runs=10**5, scheduler=own.address, watch=lambda *_: worker.kill())
        own.add_workers(1)
        own.client.close()
        with pytest.raises(et.InputError, match="closed"):
            et.run(NETWORK, scheduler=own.client)
        with pytest.raises(et.InputError, match="stopped answering"):
            record_of(runs=10**5, scheduler=own.address, watch=lambda *_: own.scheduler.kill())


@pytest.fixture
def threaded_cluster(tmp_path, monkeypatch):
    """Its workers are threads of this process, so they start at once."""
    monkeypatch.setattr("epitraffic.studies.execute.dask_pool.FIRST_WORKER_SECONDS", 0.05)
    monkeypatch.setattr("epitraffic.studies.execute.dask_pool._SECONDS_BETWEEN_COUNTS", 0.05)
    options = {"processes": False, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", local_directory=tmp_path, **options) as started:
        yield started


@pytest.mark.parametrize("by_address", [False, True])
def test_an_adaptive_cluster_with_no_worker_yet_is_waited_for(threaded_cluster, caplog, by_address):
    threaded_cluster.adapt(minimum=0, maximum=1, interval="1.5s")
    study = {"steps": 10, "runs": 4, "seed": 1}
    scheduler = threaded_cluster.scheduler_address if by_address else threaded_cluster
    assert_same_tables(et.run(NETWORK, **study, scheduler=scheduler), et.run(NETWORK, **study))
    assert "to start a worker" in caplog.text


def test_a_cluster_that_has_stopped_adapting_is_not_waited_for(threaded_cluster):
    threaded_cluster.adapt(minimum=0, maximum=0).stop()
    with pytest.raises(et.InputError, match="has no workers"):
        et.theory(NETWORK, scheduler=threaded_cluster)


@pytest.mark.parametrize("handler", ["identity", "run_function"])  # the first fails a client as it connects
def test_a_scheduler_of_another_version_is_named_if_it_fails(threaded_cluster, handler):
    def old_versions():
        return {"packages": distributed.versions.get_versions()["packages"] | {"distributed": "2020.1"}}

    def unknown_argument():
        raise TypeError("got an unexpected keyword argument")

    threaded_cluster.scheduler.handlers |= {"versions": old_versions, handler: unknown_argument}
    with pytest.raises(et.InputError, match=r"versions differ: tcp://127\S+ has distributed 2020\.1, but this"):
        et.theory(NETWORK, scheduler=threaded_cluster.scheduler_address)


def test_a_worker_of_another_version_is_used_and_is_named_if_it_dies(threaded_cluster):
    def lose_the_worker(stage, done, size):
        if stage == "Runs":
            threaded_cluster.scale(0)

    threaded_cluster.scale(1)
    (worker,) = wait_until(lambda: list(threaded_cluster.scheduler.running))
    worker.versions = {"packages": worker.versions["packages"] | {"dask": "2020.1"}}
    assert_same_tables(et.theory(NETWORK, seed=1, scheduler=threaded_cluster), et.theory(NETWORK, seed=1))
    with pytest.raises(et.InputError, match=rf"versions differ: {worker.address} has dask 2020\.1"):
        record_of(runs=10**5, scheduler=threaded_cluster, watch=lose_the_worker)


def test_an_absent_scheduler_is_reported_and_leaves_no_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("epitraffic.studies.execute.dask_pool.CONNECT_SECONDS", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        assert respond(["run", NETWORK, *flags(scheduler=address, out=tmp_path / "out")]) == 2
    assert f"No Dask scheduler answers at {address}" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("scheduler", ["", 8786, "pigeon://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_what_is_no_address_is_refused(scheduler):
    with pytest.raises(et.InputError, match="tcp://host:8786"):
        et.run(NETWORK, scheduler=scheduler)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "epitraffic.studies.execute.dask_pool", raising=False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(et.InputError, match=r"Install epitraffic\[cluster\]"):
        et.run(NETWORK, scheduler="pigeon://nowhere")
