"""Work on a Dask cluster on loopback, whose workers are processes."""

import os
import socket

import pytest

from headrace.errors import HeadraceError
from headrace.flows.backtest import run_backtest
from headrace.flows.runtime.cluster import open_cluster
from headrace.flows.studies import run_study
from tests.flows.builders import task_states
from tests.records.builders import DAY, NEXT_DAY, contents, edit, git, tiny_workspace

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("prefect")


@pytest.fixture(scope="module")
def cluster(prefect_server, tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    scratch = str(tmp_path_factory.mktemp("dask"))
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=scratch, **options) as cluster:
        yield cluster


def test_a_study_gives_the_same_bytes_on_a_cluster_that_loses_a_worker(cluster, prefect, tmp_path):
    root, victim = tiny_workspace(tmp_path), tmp_path / "victim"
    edit(root / "params.yaml", "seed: 1", "seed: 1\nstudies: {stage_days: 14, price_states: 1, outcomes: 2}")
    assert run_study("risk", root, direct=True).tag == "study/risk/1"
    expected = contents(root, "data/studies/risk")

    class DiesOnce(distributed.WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if start == "executing" and not victim.exists():
                victim.write_text(str(os.getpid()))
                os._exit(1)

    with distributed.Client(cluster, set_as_default=False) as client:
        client.register_plugin(DiesOnce())
        assert run_study("risk", root, dask=cluster.scheduler_address).tag == "study/risk/2"
        assert int(victim.read_text()) not in client.run(os.getpid).values()
    assert contents(root, "data/studies/risk") == expected
    assert git(root, "diff", "study/risk/1", "study/risk/2") == ""
    (run,) = [run for run in prefect.read_flow_runs() if run.name == "study risk"]
    assert set(task_states(prefect, run, 6).values()) == {"Completed"}


def test_a_backtest_gives_the_same_bytes_on_a_cluster(cluster, tmp_path):
    roots = [tiny_workspace(tmp_path / name) for name in ("here", "there")]
    run_backtest(roots[0], DAY, NEXT_DAY, direct=True)
    run_backtest(roots[1], DAY, NEXT_DAY, dask=cluster.scheduler_address)
    assert contents(roots[1], "data/backtest") == contents(roots[0], "data/backtest") != {}


def test_workers_that_cannot_reach_prefect_do_the_work_all_the_same(cluster, prefect, monkeypatch):
    from prefect import flow

    monkeypatch.setattr("headrace.flows.runtime.dask_cluster.DaskCluster._workers_reach_prefect", lambda _: False)
    with open_cluster(cluster.scheduler_address, 1, direct=False) as remote:

        @flow(persist_result=False)
        def powers():
            return list(remote.map(pow, 2, [3, 1, 2], ["a {3}", "b", "c"]))

        assert powers() == [8, 2, 4]


def test_a_worker_s_error_and_other_versions_reach_the_caller(cluster, monkeypatch):
    with open_cluster(cluster.scheduler_address, 1, direct=True) as remote:
        with pytest.raises(ZeroDivisionError):
            list(remote.map(divmod, 1, [0], ["nothing"]))
        monkeypatch.setattr("headrace.flows.runtime.dask_cluster.versions", lambda: {"headrace": "0.0"})
        monkeypatch.setattr("headrace.flows.runtime.dask_cluster.NUMERICAL", ())
        with pytest.raises(HeadraceError, match=r"A Dask worker has headrace .*, not 0\.0"):
            list(remote.map(pow, 2, [3], ["cube"]))


def test_a_scheduler_that_is_not_there(tmp_path, headrace):
    import dask

    root = tiny_workspace(tmp_path)
    assert headrace("study", "risk", root, "--direct", "--dask", " ").returncode == 2
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        done = headrace("study", "risk", root, "--direct", "--dask", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert (done.returncode, "No Dask scheduler answers" in done.stderr) == (1, True), done.stderr
