CREATE TABLE store.adequacy (
    run_id            INTEGER NOT NULL,
    line              VARCHAR NOT NULL,
    segment           VARCHAR NOT NULL,
    model             VARCHAR NOT NULL,
    reserve           DOUBLE,
    expected_runoff   DOUBLE,
    short_probability DOUBLE
);

CREATE TABLE store.verdicts (
    run_id            INTEGER NOT NULL,
    level             VARCHAR NOT NULL,
    line              VARCHAR,
    segment           VARCHAR,
    model             VARCHAR NOT NULL,
    verdict           VARCHAR NOT NULL,
    kind              VARCHAR,
    direction         INTEGER,
    at_stake          DOUBLE,
    review_rank       INTEGER,
    reserve           DOUBLE,
    expected_runoff   DOUBLE,
    short_probability DOUBLE,
    years             INTEGER NOT NULL,
    sign              INTEGER NOT NULL,
    length            INTEGER NOT NULL,
    cumulative_cdr    DOUBLE NOT NULL,
    p_value           DOUBLE NOT NULL,
    sentence          VARCHAR NOT NULL
);

CREATE TABLE store.backtest_monitor (
    backtest_id INTEGER NOT NULL,
    measure     VARCHAR NOT NULL,
    cases       INTEGER NOT NULL,
    value       DOUBLE,
    compared_to DOUBLE
);

CREATE VIEW adequacy AS
SELECT valuation_date, a.* EXCLUDE (run_id), run_id FROM store.adequacy a JOIN store.current_runs USING (run_id);

CREATE VIEW verdicts AS
SELECT valuation_date, line, segment, level, v.* EXCLUDE (run_id, line, segment, level), run_id
FROM store.verdicts v JOIN store.current_runs USING (run_id);

CREATE VIEW backtest_monitor AS
SELECT measure, cases, value, compared_to, backtest_id
FROM store.backtest_monitor WHERE backtest_id = (SELECT max(backtest_id) FROM store.backtests);

-- An alert of a line has no segment, and one of the portfolio no line.
ALTER TABLE store.alerts ALTER COLUMN line DROP NOT NULL;
ALTER TABLE store.alerts ALTER COLUMN segment DROP NOT NULL;

CREATE OR REPLACE VIEW alerts AS
SELECT
    a.alert_id, a.valuation_date, a.review_rank, a.line, a.segment, a.verdict, a.sign, a.since_year, a.basis, a.model,
    a.series, a.sentence, k.reason IS NULL AS is_open, k.acknowledged_by, k.acknowledged_at, k.reason, a.run_id
FROM store.numbered_alerts a
JOIN store.current_runs USING (run_id)
LEFT JOIN (SELECT run_id, line, list(old_name) AS old_names FROM store.renamed_lines GROUP BY ALL) n USING (run_id, line)
LEFT JOIN (SELECT * FROM store.acknowledgements JOIN store.numbered_alerts USING (alert_id)) k
    ON (k.line IS NOT DISTINCT FROM a.line OR list_contains(n.old_names, k.line))
    AND k.segment IS NOT DISTINCT FROM a.segment AND k.verdict = a.verdict AND k.sign = a.sign
    AND k.valuation_date <= a.valuation_date
    AND CASE a.verdict WHEN 'change' THEN a.since_year = k.since_year ELSE a.since_year <= k.calendar_year END
    AND list_has_any(k.series, a.series) AND list_has_all(k.held, a.held)
QUALIFY row_number() OVER (PARTITION BY a.alert_id ORDER BY k.acknowledgement_id DESC) = 1;
