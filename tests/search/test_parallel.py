"""One seed gives one result on any executor."""

import multiprocessing
import os
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import dpgen_lab
from dpgen_lab.events import Notice
from dpgen_lab.logic.solver import Stopped, Watch
from dpgen_lab.search import parallel
from support.samples import read, synthesized

SVT, NUM_SVT = read("base", "svt"), read("base", "num_svt")


def same_as_local(result):
    expected = synthesized("num_svt").mechanism
    found = result.mechanism
    return (found.source, found.alignments) == (expected.source, expected.alignments)


def notices(result):
    return [event.text for event in result.events if isinstance(event, Notice)]


def slow_job(_, watch, __):
    while True:
        watch.check()
        time.sleep(0.01)


def place_of(job, watch, _):
    """The first job waits for the last, which only a worker can be doing meanwhile."""
    number, last, sign = job
    if number == last:
        sign.touch()
    while not sign.exists():
        watch.check()
        time.sleep(0.01)
    time.sleep(0.5 if number == 0 else 0)
    return number, os.getpid()


def test_threads():
    with ThreadPoolExecutor(2) as threads:
        result = dpgen_lab.synthesize(NUM_SVT, executor=threads)
    assert same_as_local(result)
    assert not notices(result)


def test_a_dask_cluster_serves_sketches_and_sweeps():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **settings) as cluster,
        Client(cluster) as client,
    ):
        result = dpgen_lab.synthesize(NUM_SVT, executor=client)
        table = dpgen_lab.sweep(SVT, {"N": [1, 5]}, executor=client.get_executor())
    assert same_as_local(result)
    assert not notices(result)
    assert [row["noise"] for row in table] == [36, 360]


def test_the_default_pool_gives_the_same_and_leaves_no_worker(monkeypatch):
    synthesized("num_svt")
    monkeypatch.setattr(parallel, "_pool_pays", lambda done, *_: done > 0)
    result = dpgen_lab.synthesize(NUM_SVT)
    assert same_as_local(result)
    assert not notices(result)
    assert not multiprocessing.active_children()


def test_a_stop_with_jobs_still_queued_is_silent_and_leaves_no_worker(monkeypatch, capfd, caplog):
    monkeypatch.setattr(parallel, "_pool_pays", lambda *_: True)
    with pytest.raises(Stopped):
        list(parallel.run_in_order(slow_job, [int] * 200, None, Watch(0.3), print))
    assert not capfd.readouterr().err
    assert not caplog.records
    assert not multiprocessing.active_children()


def test_this_process_works_from_the_front_while_the_pool_works_from_the_back(
    monkeypatch, tmp_path
):
    monkeypatch.setattr(parallel, "_pool_pays", lambda *_: True)
    jobs = [lambda number=number: (number, 2, tmp_path / "sign") for number in range(3)]
    done = list(parallel.run_in_order(place_of, jobs, None, Watch(60), print))
    assert [number for number, _ in done] == [0, 1, 2]
    assert done[0][1] == os.getpid() != done[2][1]


def test_lost_workers_cost_time_but_not_results():
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, initializer=os._exit, initargs=(1,)) as doomed:
        result = dpgen_lab.synthesize(NUM_SVT, executor=doomed)
    assert same_as_local(result)
    assert "runs here instead" in notices(result)[0]


def test_a_search_that_waits_for_a_silent_executor_still_times_out():
    class Silent(Executor):
        def submit(self, *_):
            return Future()

    assert dpgen_lab.synthesize(SVT, executor=Silent(), timeout=0.5).stopped == "timeout"


def test_a_sweep_crosses_programs_values_and_options():
    programs = {"<b>svt": SVT, "typo": SVT.replace("count +", "cuont +")}
    table = dpgen_lab.sweep(programs, {"N": [2], "scale_parameters": [None, "own"]})
    assert [(row["program"], row["N"], row["status"], row["noise"]) for row in table] == [
        ("<b>svt", 2, "verified", 90),
        ("<b>svt", 2, "verified", 90),
        ("typo", 2, "error", None),
        ("typo", 2, "error", None),
    ]
    assert "cuont" in table[2]["reason"]
    assert "&lt;b&gt;svt" in table._repr_html_()
    assert len(repr(table).splitlines()) == 5


def test_a_sweep_needs_lists():
    with pytest.raises(dpgen_lab.OptionError, match="list of values"):
        dpgen_lab.sweep(SVT, {"N": 5})
