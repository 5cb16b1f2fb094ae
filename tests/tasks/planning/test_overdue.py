"""When `serve` starts a run by itself."""

import os
import time
from datetime import UTC, date, datetime, timedelta

import pytest

from data_contracts.workspace import open_workspace
from tasks.planning.overdue import Attempt, Due, left_alone, why_run
from tests.samples import TRIANGLE

CLOSED, OPEN = date(2022, 12, 31), date(2023, 12, 31)
LONG_AGO = datetime(2023, 1, 6, tzinfo=UTC)
MINUTE = timedelta(minutes=1)


def asked(product, due, attempts, since, now, fell_due=LONG_AGO):
    return why_run(open_workspace(product.folder), Due(due, fell_due), attempts, since, now, calm=MINUTE)


@pytest.mark.parametrize(("failures", "minutes"), [(0, 0), (1, 10), (2, 60), (3, 360), (4, 1440), (9, 1440)])
def test_it_pauses_longer_after_each_failure_but_not_after_a_restart(half_closed, failures, minutes):
    ended = datetime.now(UTC) + MINUTE
    attempts = [Attempt(ended, ended, "failed")] * failures
    assert asked(half_closed, OPEN, attempts, ended, ended + minutes * MINUTE)
    assert not failures or not asked(half_closed, OPEN, attempts, ended, ended + (minutes - 1) * MINUTE)
    assert asked(half_closed, OPEN, attempts, ended + MINUTE, ended + MINUTE) == "it is due and not closed"


@pytest.mark.parametrize("change", ["source", "suite", "settings", "load"])
def test_it_tries_again_once_a_change_has_settled(copy, half_closed, change):
    product = copy(half_closed)
    product.settings(sources := '[[sources]]\nkind = "triangles"\npath = "new-*.csv"')
    time.sleep(0.02)  # files are stamped by a coarser clock
    ended = datetime.now(UTC)
    attempts = [Attempt(ended, ended, "failed")]
    assert not asked(product, OPEN, attempts, ended, ended + 5 * MINUTE)
    time.sleep(1 if change == "load" else 0.02)  # and loads to the second
    {
        "source": lambda: product.write("new-1.csv", TRIANGLE),
        "suite": lambda: product.write("gx/expectations/cells.json", "{}"),
        "settings": lambda: product.settings(sources),
        "load": lambda: product.ok("withdraw", 1, "--reason", "wrong"),
    }[change]()
    assert not asked(product, OPEN, attempts, ended, datetime.now(UTC))
    assert asked(product, OPEN, attempts, ended, ended + 5 * MINUTE) == "its data or settings have changed"


def test_a_closed_date_is_run_again_only_if_its_run_was_cut_short_and_it_is_not_approved(copy, half_closed):
    product, now = copy(half_closed), datetime.now(UTC)
    done, failed, cut = ([Attempt(now - MINUTE, now - MINUTE, how)] for how in ("completed", "failed", "cut short"))
    assert not any(asked(product, CLOSED, attempts, now, now) for attempts in ([], done, cut + done))
    assert asked(product, CLOSED, done + cut, now, now) == "its last run was cut short"
    assert not asked(product, date(2021, 12, 31), cut, now, now)
    assert asked(product, CLOSED, [], now, now, fell_due=now) == "its only close was made before it fell due"
    assert not asked(product, CLOSED, done, now, now, fell_due=now)
    assert asked(product, CLOSED, failed, now - MINUTE, now + 10 * MINUTE, fell_due=now)
    assert not asked(product, CLOSED, failed, now - MINUTE, now + 10 * MINUTE)
    product.ok("approve")
    assert not asked(product, CLOSED, cut, now, now) and not asked(product, CLOSED, [], now, now, fell_due=now)


def test_it_says_what_it_leaves_alone(copy, half_closed):
    product = copy(half_closed)
    product.settings('[[sources]]\nkind = "triangles"\npath = "new-*.csv"')
    assert not left_alone(open_workspace(product.folder), CLOSED)
    assert "has no close, but is left alone" in left_alone(open_workspace(product.folder), date(2022, 9, 30))
    os.utime(product.folder / product.write("new-1.csv", TRIANGLE), (time.time() + 2,) * 2)
    assert "A source has changed since 2022-12-31" in left_alone(open_workspace(product.folder), CLOSED)
