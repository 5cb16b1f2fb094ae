"""SIGKILL, Ctrl-C and a full disk leave the warehouse as before or complete, and the next run succeeds."""

import itertools
import lzma
import signal
from unittest.mock import patch

import pytest

from tests.samples import CLAIMS
from tests.support.processes import after
from tests.support.states import contents, figures, files, leftovers, runs
from tests.warehouse.test_released_warehouses import fixture_path
from warehouse.schema import RELEASED_VERSIONS, latest_version

APPEND = "warehouse.database.Database.append"
# Each statement, and the end of each transaction, connection, lock and file replacement.
EVERY_STEP = ("warehouse.database.Database.execute", APPEND, "contextlib._GeneratorContextManager.__exit__")
OPENING, CLOSING = ("2022-12-31", "succeeded"), ("2023-12-31", "succeeded")
INTERRUPTED = ("2023-12-31", "interrupted")


def killed_at_each_step(processes, copy, product, *command):
    for call in itertools.count(1):
        victim = copy(product)
        outcome = processes.run(victim, *command, fault=after(*EVERY_STEP, call=call))
        if outcome.status == 0:
            return
        assert outcome.status == -signal.SIGKILL, outcome.err
        yield victim


LAST_RELEASED = max(number for number in RELEASED_VERSIONS.values() if number < latest_version())


@pytest.fixture
def with_claims_file(loaded, copy):
    product = copy(loaded)
    product.write("claims.csv", CLAIMS)
    return product


@pytest.fixture
def outdated(offline):
    """A warehouse as the release before this one left it."""
    offline.settings()
    (offline.folder / "warehouse.duckdb").write_bytes(lzma.decompress(fixture_path(LAST_RELEASED).read_bytes()))
    return offline


def test_a_load_killed_at_any_step(processes, copy, with_claims_file):
    command, whole = ("load", "claims", "claims.csv"), copy(with_claims_file)
    whole.ok(*command)
    before, complete, seen = contents(with_claims_file), contents(whole), []
    for victim in killed_at_each_step(processes, copy, with_claims_file, *command):
        seen.append([before, complete].index(contents(victim)))
        victim.ok(*command)
        assert victim.value("SELECT sum(paid) FROM store.claim_rows") == 590
    assert seen == sorted(seen) and seen.count(0) >= 5 and seen.count(1) >= 2


def test_a_migration_killed_at_any_step(processes, copy, outdated):
    whole, backup = copy(outdated), f"warehouse.v{LAST_RELEASED}.backup.duckdb"
    assert backup in whole.ok("runs").err
    before, complete, seen = contents(outdated), contents(whole), []
    assert contents(whole, backup) == before != complete
    for victim in killed_at_each_step(processes, copy, outdated, "runs"):
        seen.append([before, complete].index(contents(victim)))
        victim.ok("runs")
        assert victim.value("SELECT max(version) FROM store.migrations") == latest_version()
        assert (contents(victim, backup), leftovers(victim)) == (before, [])
    assert seen == sorted(seen) and seen.count(0) >= 5 and seen.count(1) >= 2


@pytest.mark.parametrize("fault", [after("warehouse.database.Database.append_row"), after("os.fsync")])
def test_a_first_command_killed_while_it_creates_the_warehouse(processes, offline, fault):
    assert processes.run(offline, "init", fault=fault).status == -signal.SIGKILL
    assert not (offline.folder / "warehouse.duckdb").exists()
    offline.ok("init")
    assert (runs(offline), leftovers(offline)) == ([], [])


def test_a_close_killed_again_and_again_before_it_commits(processes, copy, half_closed, closed):
    victim, before = copy(half_closed), figures(half_closed)
    faults = [
        after("tasks.steps.read_inputs"),
        after("tasks.steps.run_fit"),
        after(APPEND),
        after(APPEND, call=8),
    ]
    for earlier, fault in enumerate(faults):
        assert processes.run(victim, "close", fault=fault).status == -signal.SIGKILL
        assert (figures(victim), runs(victim)) == (before, [OPENING, *[INTERRUPTED] * earlier])
    assert "Run 5, the close at 2023-12-31, is recorded as interrupted" in victim.ok("close").err
    assert runs(victim) == [OPENING, *[INTERRUPTED] * 4, CLOSING]
    assert (figures(victim), leftovers(victim)) == (figures(closed), [])


def test_a_close_killed_just_after_it_commits_is_complete_and_its_alerts_go_out(processes, copy, half_closed, closed):
    victim = copy(half_closed)
    assert processes.run(victim, "close", fault=after("warehouse.results.runs.publish")).status == -signal.SIGKILL
    assert contents(victim) == contents(closed)
    with patch("flows.recording.announce_alerts") as announce:
        assert "unchanged since run 2" in victim.ok("close").err
    assert [call.args[1] for call in announce.call_args_list] == [2]
    assert (runs(victim), leftovers(victim)) == ([OPENING, CLOSING], [])
    assert (victim.folder / "reports" / "close-2023-12-31.html").exists()


@pytest.mark.parametrize("function", ["tasks.steps.run_fit", APPEND])
def test_ctrl_c_in_a_close_is_recorded_at_once(processes, copy, half_closed, function):
    victim = copy(half_closed)
    outcome = processes.run(victim, "close", fault=after(function, sends=signal.SIGINT))
    assert outcome.status == 130 and "Interrupted" in outcome.err and "Traceback" not in outcome.err
    assert (figures(victim), runs(victim), leftovers(victim)) == (figures(half_closed), [OPENING, INTERRUPTED], [])


def refused_for_space(outcome):
    return outcome.status == 1 and "free space" in outcome.err and "Traceback" not in outcome.err


def test_ctrl_c_and_a_full_disk_in_a_load(processes, with_claims_file):
    product, command = with_claims_file, ("load", "claims", "claims.csv")
    before = contents(product)
    assert processes.run(product, *command, fault=after(APPEND, sends=signal.SIGINT)).status == 130
    assert refused_for_space(processes.run(product, *command, room=600))
    assert contents(product) == before
    # With room for the journal alone, the load is complete although it cannot be merged into the file.
    assert processes.run(product, *command, room=20_000).status == 0
    assert "already loaded" in product.ok(*command).out
    assert product.value("SELECT sum(paid) FROM store.claim_rows") == 590


def test_ctrl_c_and_a_full_disk_in_a_migration(processes, outdated):
    before = contents(outdated)
    assert refused_for_space(processes.run(outdated, "runs", room=100_000))
    assert not list(outdated.folder.glob("*backup*"))
    interruption = after("warehouse.database.Database.append_row", sends=signal.SIGINT)
    assert processes.run(outdated, "runs", fault=interruption).status == 130
    assert (contents(outdated), leftovers(outdated)) == (before, [])
    assert "Migrated" in outdated.ok("runs").err


def test_a_full_disk_while_the_warehouse_is_created(processes, offline):
    assert refused_for_space(processes.run(offline, "init", room=200_000))
    assert not (offline.folder / "warehouse.duckdb").exists() and not leftovers(offline)
    offline.ok("init")


def test_a_full_disk_in_a_close(processes, copy, half_closed, closed):
    victim = copy(half_closed)
    assert refused_for_space(processes.run(victim, "close", room=8_000))
    assert figures(victim) == figures(half_closed)
    victim.ok("close")
    assert (figures(victim), runs(victim)) == (figures(closed), [OPENING, ("2023-12-31", "failed"), CLOSING])
    assert "free space" in victim.value("SELECT reason FROM runs WHERE status = 'failed'")


def test_a_report_is_replaced_whole_or_not_at_all(processes, copy, closed):
    victim = copy(closed)
    victim.settings('[report]\ntitle = "Another title"')
    before = files(victim.folder / "reports")
    assert refused_for_space(processes.run(victim, "report", room=600))
    assert files(victim.folder / "reports") == before
    assert processes.run(victim, "report", fault=after("os.fsync")).status == -signal.SIGKILL
    assert files(victim.folder / "reports").items() > before.items()
    victim.ok("report")
    assert "Another title" in (victim.folder / "reports" / "close-2023-12-31.html").read_text()
    assert not leftovers(victim)


def test_a_bug_is_shown_and_recorded_and_not_retried(copy, half_closed):
    victim = copy(half_closed)
    with patch("tasks.steps.read_inputs", side_effect=KeyError("bug")) as read, pytest.raises(KeyError, match="bug"):
        victim.run("close")
    assert (read.call_count, runs(victim)) == (1, [OPENING, ("2023-12-31", "failed")])
