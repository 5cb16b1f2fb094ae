-- The operating system's user behind each record. Null in the records of earlier releases.
ALTER TABLE store.loads ADD COLUMN os_user VARCHAR;
ALTER TABLE store.withdrawals ADD COLUMN os_user VARCHAR;
ALTER TABLE store.runs ADD COLUMN os_user VARCHAR;
ALTER TABLE store.approvals ADD COLUMN os_user VARCHAR;

CREATE OR REPLACE VIEW loads AS
SELECT load_id, kind, source, row_count, supersedes, loaded_at, withdrawn_at, reason AS withdrawal_reason, notes,
    l.os_user, w.os_user AS withdrawal_os_user
FROM store.loads l LEFT JOIN store.withdrawals w USING (load_id)
ORDER BY load_id;

CREATE OR REPLACE VIEW runs AS
SELECT
    r.run_id, r.valuation_date, r.status,
    r.run_id IN (SELECT run_id FROM store.current_runs) AS is_current,
    -- An earlier date now has another current run than the one this close was measured against.
    r.status = 'succeeded' AND r.earlier_run_ids <> coalesce(
        (SELECT list(c.run_id ORDER BY c.valuation_date) FROM store.current_runs c
         WHERE c.valuation_date < r.valuation_date), []) AS history_changed,
    r.reason, a.approved_by, a.approved_at, a.reason AS approval_reason,
    r.started_at, r.finished_at, r.load_ids, r.input_hash, r.seed, r.package_version, r.flow_run_id, r.settings,
    r.os_user, a.os_user AS approval_os_user
FROM store.runs r
LEFT JOIN (
    SELECT * FROM store.approvals QUALIFY row_number() OVER (PARTITION BY run_id ORDER BY approval_id DESC) = 1
) a USING (run_id)
ORDER BY r.run_id;

-- Every expectation that a run used, and what it found.
CREATE TABLE store.expectations (
    run_id          INTEGER NOT NULL,
    suite           VARCHAR NOT NULL,
    position        INTEGER NOT NULL,
    check_name      VARCHAR NOT NULL,
    severity        VARCHAR NOT NULL,
    expectation     VARCHAR NOT NULL,
    passed          BOOLEAN NOT NULL,
    rows_checked    BIGINT,
    rows_unexpected BIGINT,
    found           VARCHAR,
    examples        VARCHAR[],
    configuration   VARCHAR NOT NULL
);

CREATE VIEW expectations AS
SELECT valuation_date, suite, position, check_name, e.severity, expectation, passed, rows_checked, rows_unexpected,
    found, examples, configuration, r.status AS run_status, run_id
FROM store.expectations e JOIN store.runs r USING (run_id);
