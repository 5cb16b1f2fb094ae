"""The same figures from a real Dask scheduler and two workers as from this machine alone."""

import signal
from unittest.mock import patch

import pytest

from tests.product import Product
from tests.support.ports import free_port
from tests.support.processes import after
from tests.support.states import figures, runs
from tests.support.workers import scheduler, worker

SETTINGS = '[[assumptions]]\nbootstrap = "parametric"\ndraws = 200\n'
FIT = "tasks.fitting.models.run_fit"


@pytest.fixture(scope="module")
def four_lines(tmp_path_factory):
    product = Product(tmp_path_factory.mktemp("lines"), on_prefect=True)
    product.settings(SETTINGS)
    rows = [
        f"line{line},{2018 + origin},{age},{1000 * age**0.5 + (37 * line + 53 * origin * age) % 90:.0f}"
        for line in range(4)
        for origin in range(6)
        for age in range(1, 7 - origin)
    ]
    product.load("triangles", "\n".join(["line,origin,dev,paid", *rows]))
    return product


@pytest.fixture
def address(processes, prefect_server):
    port = free_port()
    processes.fork(scheduler, port).says("ready")
    return f"tcp://127.0.0.1:{port}"


def test_the_same_figures_also_when_a_worker_is_killed(processes, copy, four_lines, address):
    local, remote, disturbed = (copy(four_lines) for _ in range(3))
    workers = [processes.fork(worker, address, None), processes.fork(worker, address, None)]
    local.ok("close")
    assert local.value("SELECT count(*) FROM store.ranges") > 0
    for running in workers:
        running.says("ready")
    assert "Fitting on 2 workers" in remote.ok("close", "--dask-address", address).err
    assert sum(running.out.read_text().count("fitted") for running in workers) == 4
    assert figures(remote) == figures(local)

    # The sound worker stands still until the other has died with a task in its hands.
    for running in workers:
        running.process.kill()
    sound = processes.fork(worker, address, after(FIT, sends=signal.SIGSTOP))
    doomed = processes.fork(worker, address, after(FIT))
    sound.says("ready")
    doomed.says("ready")
    disturbed.settings(f'{SETTINGS}[run]\ndask_address = "{address}"')
    close = processes.start(disturbed, "close")
    assert doomed.outcome().status == -signal.SIGKILL
    sound.stands_still()
    sound.process.resume()
    outcome = close.outcome()
    assert outcome.status == 0 and "Traceback" not in outcome.err
    assert (figures(disturbed), runs(disturbed)) == (figures(local), runs(local))


def test_the_refits_of_the_analysis_of_change_go_to_the_cluster_too(processes, copy, half_closed, closed, address):
    running, product = processes.fork(worker, address, None), copy(half_closed)
    running.says("ready")
    product.ok("close", "--dask-address", address)
    # The close has one fit. The other holds the triangle to the ages that it had at the last close.
    assert running.out.read_text().count("fitted") == 2
    assert figures(product) == figures(closed)


def test_a_cluster_without_workers_fails_in_bounded_time(processes, copy, four_lines, address):
    product = copy(four_lines)
    product.settings(f'[run]\nwait_seconds = 0.2\ndask_address = "{address}"')
    assert "has no worker" in product.refused("close")
    processes.fork(worker, address, after(FIT)).says("ready")
    assert "lost its scheduler or all its workers" in product.refused("close")
    assert runs(product) == [("2023-12-31", "failed")]


def test_no_scheduler_and_no_extra_are_named(copy, four_lines, prefect_server):
    product, address = copy(four_lines), f"tcp://127.0.0.1:{free_port()}"
    product.settings("[run]\nwait_seconds = 0")
    assert f"Cannot reach a Dask scheduler at {address}" in product.refused("close", "--dask-address", address)
    with patch("flows.runtime.cluster.find_spec", return_value=None):
        assert "'.[dask]'" in product.refused("close", "--dask-address", address)
