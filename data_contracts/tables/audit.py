"""The views that list what was loaded and run."""

from data_contracts.tables.backtest import BACKTEST_ID
from data_contracts.tables.declaration import Column, View

_RECORDED = (
    Column("finished_at", "time", "When it ended."),
    Column("load_ids", "plain", "The loads that it saw."),
    Column("package_version", "text", "The release that ran it."),
    Column("flow_run_id", "text", "Its flow run in Prefect."),
)

VIEWS = (
    View(
        "runs",
        "attempt at a close, current or not",
        ("run_id",),
        own=[
            Column("run_id", "plain", "The run's number."),
            Column("status", "text", "`succeeded`, `blocked`, `failed` or `interrupted`."),
            Column("is_current", "flag", "It is its date's latest approved run, or else its latest successful one."),
            Column("history_changed", "flag", "The earlier closes are no longer those that it was measured against."),
            Column("reason", "text", "Why it did not succeed."),
            Column("approved_by", "text", "Who signed it off."),
            Column("approved_at", "time", "When."),
            Column("approval_reason", "text", "The reason that they gave."),
            Column("started_at", "time", "When it began."),
            Column("input_hash", "text", "A hash of all that its figures depend on."),
            Column("seed", "plain", "The seed of its simulations."),
            Column("settings", "text", "The settings in force at its date, as JSON."),
            *_RECORDED,
            Column("os_user", "text", "The operating system's user who ran it."),
            Column("approval_os_user", "text", "The one who signed it off, whatever name they gave."),
        ],
    ),
    View(
        "loads",
        "loaded file",
        ("load_id",),
        own=[
            Column("load_id", "plain", "The load's number, for `reserving withdraw`.", "Load"),
            Column("kind", "text", "`triangles`, `claims` or `exposure`."),
            Column("source", "text", "The file's name."),
            Column("row_count", "count", "The rows that it added.", "Rows"),
            Column("supersedes", "flag", "It replaces what it overlaps."),
            Column("loaded_at", "time", "When it was loaded."),
            Column("withdrawn_at", "time", "When it was withdrawn, if it was."),
            Column("withdrawal_reason", "text", "Why."),
            Column("notes", "text", "How the file was read, and any warnings."),
            Column("os_user", "text", "The operating system's user who loaded it.", "User"),
            Column("withdrawal_os_user", "text", "The one who withdrew it."),
        ],
    ),
    View(
        "backtests",
        "backtest",
        ("backtest_id",),
        own=[
            BACKTEST_ID,
            Column("is_current", "flag", "It is the latest, which the other backtest views show."),
            Column("source", "text", "`warehouse`, or the name of a file."),
            Column("cut_dates", "date", "The dates at which the models were fitted."),
            Column("settings", "text", "The settings in force at each cut, as JSON."),
            *_RECORDED,
        ],
    ),
)
