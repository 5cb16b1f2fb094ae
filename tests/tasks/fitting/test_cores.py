"""Long simulations run in processes of their own, which change no figure and end with their command."""

import operator
import os
import signal
from contextlib import suppress
from itertools import chain
from unittest.mock import patch

import psutil
import pytest

from data_contracts.errors import InputError
from tasks.fitting import cores
from tests.support.processes import has_ended, until
from tests.support.states import figures, runs


def load(product, draws, segments):
    rules = f'[[assumptions]]\nbootstrap = "residual"\ndraws = {draws}\n[[assumptions]]\nsegment = "s1"\ntail = 1.1'
    product.settings(rules, models=["chain_ladder", "cape_cod"])
    rows = [
        f"s{segment},{2014 + origin},{age},{paid},{paid + 400 // age}"
        for segment in range(segments)
        for origin in range(10)
        for age in range(1, 11 - origin)
        for paid in [round(1000 * age**0.5 + (37 * segment + 53 * origin * age) % 90)]
    ]
    product.load("triangles", "\n".join(["segment,origin,dev,paid,reported", *rows]))


def test_the_same_figures_here_and_in_three_processes(copy, product):
    load(product, draws=200, segments=4)
    apart = copy(product)
    product.ok("close")
    with (
        patch("tasks.fitting.models._LONG_SIMULATION", 1),
        patch("tasks.fitting.models.MOST_CORES", 3),
        patch("tasks.fitting.models.in_own_process", wraps=cores.in_own_process) as started,
    ):
        apart.ok("close")
    assert [call.args[1].model for call in started.call_args_list] == ["chain_ladder"] * 3
    assert product.value("SELECT count(*) FROM ranges WHERE source = 'simulation'") > 0
    for view in ("reserves", "ranges", "parameters", "link_ratios"):
        here, there = (chain.from_iterable(each.rows(f"FROM {view} ORDER BY ALL")) for each in (product, apart))
        assert list(there) == [pytest.approx(cell, rel=1e-12) if isinstance(cell, float) else cell for cell in here]


def test_exactly_the_same_figures_on_one_core_and_on_several(copy, product):
    load(product, draws=200, segments=4)
    found = []
    for count in (1, 4):
        with (
            patch("tasks.fitting.models._LONG_SIMULATION", 100_000),
            patch("tasks.fitting.cores.usable_cores", return_value=count),
        ):
            (each := copy(product)).ok("close")
        found.append(figures(each))
    assert found[0] == found[1]


def test_an_error_comes_back_as_itself():
    with pytest.raises(ValueError, match="invalid literal"):
        cores.in_own_process(int, "one")
    with pytest.raises(InputError, match="ended with status -9"):
        cores.in_own_process(signal.raise_signal, signal.SIGKILL)


def test_a_run_uses_a_process_again_and_ends_it():
    with cores.sharing_processes():
        first, second = (cores.in_own_process(operator.call, os.getpid) for _ in range(2))
        assert first == second != os.getpid()
    assert not psutil.pid_exists(first)


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_they_end_with_their_command(processes, product, sent, status):
    load(product, draws=1_000_000, segments=3)
    close = processes.start(product, "close")

    def simulating():
        with suppress(psutil.Error):
            return [child for child in close.process.children() if cores.__name__ in child.cmdline()]

    child = until(simulating)[0]
    until(lambda: child.num_threads() > 1)
    if sent == signal.SIGINT:
        child.suspend()  # a close that waited for it would never end
    close.process.send_signal(sent)
    outcome = close.outcome()
    assert outcome.status == status and "Traceback" not in outcome.err
    until(lambda: has_ended(child))
    assert runs(product) == [("2023-12-31", "interrupted")] * (sent == signal.SIGINT)
