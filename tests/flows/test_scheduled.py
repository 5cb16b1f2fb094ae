"""What a scheduled run does: pick files up, refuse stale data, and catch up in order."""

from datetime import date

import pytest

from data_contracts.errors import InputError
from data_contracts.workspace import open_workspace
from flows.scheduled import scheduled_close
from tasks.ingest.sources import pick_up
from tests.support.servers import artifacts
from tests.support.states import runs

HEADER = "line,accident_date,transaction_date,paid"
SOURCE = '[[sources]]\nkind = "claims"\npath = "claims-*.csv"\n'


def deliver(product, name, *rows):
    product.write(f"claims-{name}.csv", "\n".join([HEADER, *rows]))


def pick_all_up(product):
    workspace = open_workspace(product.folder)
    for source in workspace.settings.sources:
        pick_up(workspace, source)
    return product.column("SELECT source FROM loads ORDER BY load_id")


def test_it_catches_up_in_order_as_far_as_the_data_is_fresh(offline, prefect_server):
    def run(day):
        return [str(closed) for closed in scheduled_close(str(offline.folder), date.fromisoformat(day))]

    offline.settings(SOURCE)
    deliver(offline, "1", "motor,2023-02-01,2023-03-30,100", "fire,2023-02-01,2023-03-29,10")
    assert run("2023-03-31") == ["2023-03-31 published as run 1"]
    deliver(offline, "2", "motor,2023-02-01,2023-06-30,20", "fire,2023-02-01,2023-06-28,2")
    deliver(offline, "3", "motor,2023-02-01,2023-09-29,5", "fire,2023-02-01,2023-09-04,1")
    for _ in range(2):
        with pytest.raises(InputError, match="stale for 2023-09-30: the last transaction of fire is on 2023-09-04"):
            run("2023-12-31")
    assert runs(offline) == [("2023-03-31", "succeeded"), ("2023-06-30", "succeeded"), ("2023-09-30", "blocked")]

    (offline.folder / "reports" / "close-2023-06-30.html").unlink()  # as if a run had died before writing it
    deliver(
        offline, "4", "fire,2023-02-01,2023-09-30,1", "fire,2023-02-01,2023-12-30,1", "motor,2023-02-01,2023-12-30,3"
    )
    assert run("2023-12-31") == ["2023-09-30 published as run 4", "2023-12-31 published as run 5"]
    paid = "SELECT sum(paid) FROM triangles GROUP BY valuation_date ORDER BY valuation_date"
    assert offline.column(paid) == [110, 132, 139, 143]
    assert len(list((offline.folder / "reports").glob("close-*.html"))) == 4

    flow_run = offline.value("SELECT flow_run_id FROM runs WHERE run_id = 5")
    left = artifacts(prefect_server, flow_run)
    summaries = {each["description"]: each["data"] for each in left if each["key"].startswith("reserving-close-")}
    assert sorted(summaries) == ["Close at 2023-09-30", "Close at 2023-12-31"]
    assert "published as run 5" in summaries["Close at 2023-12-31"] and "motor" in summaries["Close at 2023-12-31"]


def test_files_are_picked_up_once_and_a_withdrawn_one_stays_out(offline):
    offline.settings(SOURCE + 'mode = "supersede"')
    with pytest.raises(InputError, match="no file matches"):
        pick_all_up(offline)
    deliver(offline, "1", "motor,2023-02-01,2023-03-30,100")
    pick_all_up(offline)
    deliver(offline, "2", "motor,2023-02-01,2023-06-30,20")
    assert pick_all_up(offline) == pick_all_up(offline) == ["claims-1.csv", "claims-2.csv"]
    offline.ok("withdraw", 2, "--reason", "wrong")
    assert len(pick_all_up(offline)) == 2


def test_a_file_that_is_changed_back_supersedes_again(offline):
    offline.settings(SOURCE + 'mode = "supersede"')
    for paid in (100, 999, 100):
        deliver(offline, "all", f"motor,2023-02-01,2023-03-30,{paid}")
        pick_all_up(offline)
    assert offline.column("SELECT paid FROM store.claim_rows ORDER BY load_id") == [100, 999, 100]


@pytest.mark.parametrize(("mode", "message"), [('mode = "append"', "count rows twice"), ("", "flags are keys")])
def test_a_file_that_has_grown_is_not_counted_twice(offline, mode, message):
    offline.settings(SOURCE + mode)
    deliver(offline, "all", "motor,2023-02-01,2023-03-30,100")
    pick_all_up(offline)
    deliver(offline, "all", "motor,2023-02-01,2023-03-30,100", "motor,2023-02-01,2023-06-30,20")
    with pytest.raises(InputError, match=message):
        pick_all_up(offline)


def test_a_source_takes_the_flags_of_load(offline):
    offline.settings(
        """[[sources]]
        kind = "triangles"
        path = "t.csv"
        map = { paid = "Betrag" }
        incremental = true
        line = "motor"
        [[sources]]
        kind = "exposure"
        path = "e.csv"
        origin_grain = "quarter"
        """
    )
    offline.write("t.csv", "origin,dev,Betrag\n2020,1,100\n2020,2,50\n2021,1,70")
    offline.write("e.csv", "line,origin,premium\nmotor,2020Q1,10\nmotor,2020Q2,20")
    assert pick_all_up(offline) == ["t.csv", "e.csv"]
    assert offline.rows("SELECT line, max(paid) FROM store.triangle_rows GROUP BY line") == [("motor", 150)]
    by_hand = offline.ok("load", "exposure", "e.csv", "--origin-grain", "quarter")
    assert "already loaded, as load 2" in by_hand.out


def test_fail_on_alert_tells_another_scheduler_of_open_alerts(copy, demo, closed):
    outcome = copy(demo).run("close", "--fail-on-alert")
    assert outcome.status == 3 and "Open alerts at 2007-12-31" in outcome.err and "Report:" in outcome.out
    copy(closed).ok("close", "--fail-on-alert")
