-- Closes and their results. Where a table has an origin, a null one is the segment's total.

CREATE TABLE store.runs (
    run_id          INTEGER NOT NULL,
    valuation_date  DATE NOT NULL,
    calendar_year   INTEGER NOT NULL,
    is_year_end     BOOLEAN NOT NULL,
    status          VARCHAR NOT NULL,  -- succeeded, blocked, failed or interrupted
    reason          VARCHAR,
    started_at      TIMESTAMP NOT NULL,
    finished_at     TIMESTAMP,
    calendar        VARCHAR NOT NULL,
    settings        VARCHAR NOT NULL,  -- JSON: what was in force at the valuation date
    seed            BIGINT NOT NULL,
    load_ids        INTEGER[] NOT NULL,
    earlier_run_ids INTEGER[] NOT NULL,  -- the closes that its results rest on
    input_hash      VARCHAR,
    package_version VARCHAR NOT NULL,
    flow_run_id     VARCHAR
);

CREATE TABLE store.approvals (
    approval_id INTEGER NOT NULL,
    run_id      INTEGER NOT NULL,
    approved_by VARCHAR NOT NULL,
    approved_at TIMESTAMP NOT NULL,
    reason      VARCHAR
);

CREATE TABLE store.validations (
    run_id       INTEGER NOT NULL,
    check_name   VARCHAR NOT NULL,
    severity     VARCHAR NOT NULL,  -- blocks or warns
    line         VARCHAR,
    segment      VARCHAR,
    origin_month INTEGER,
    origin       VARCHAR,
    age          INTEGER,
    message      VARCHAR NOT NULL
);

-- The triangles as fitted. Volumes are those of the origin's earned part.
CREATE TABLE store.cells (
    run_id          INTEGER NOT NULL,
    line            VARCHAR NOT NULL,
    segment         VARCHAR NOT NULL,
    origin_month    INTEGER NOT NULL,
    origin          VARCHAR NOT NULL,
    valuation_month INTEGER NOT NULL,
    age             INTEGER NOT NULL,
    paid            DOUBLE,
    reported        DOUBLE,
    booked_ultimate DOUBLE,
    claim_count     DOUBLE,
    premium         DOUBLE,
    exposure        DOUBLE,
    prior_ultimate  DOUBLE
);

CREATE TABLE store.reconciliations (
    run_id       INTEGER NOT NULL,
    line         VARCHAR,
    measure      VARCHAR NOT NULL,  -- rows, paid or reported
    compared_to  VARCHAR NOT NULL,  -- claims or control_total
    expected     DOUBLE NOT NULL,
    in_triangles DOUBLE NOT NULL,
    large_claims DOUBLE NOT NULL,
    difference   DOUBLE NOT NULL,
    agrees       BOOLEAN NOT NULL
);

CREATE TABLE store.large_claims (
    run_id          INTEGER NOT NULL,
    line            VARCHAR NOT NULL,
    segment         VARCHAR NOT NULL,
    origin_month    INTEGER NOT NULL,
    origin          VARCHAR NOT NULL,
    claims          BIGINT NOT NULL,
    excess_paid     DOUBLE NOT NULL,
    excess_reported DOUBLE
);

CREATE TABLE store.fits (
    run_id         INTEGER NOT NULL,
    line           VARCHAR NOT NULL,
    segment        VARCHAR NOT NULL,
    basis          VARCHAR NOT NULL,
    model          VARCHAR NOT NULL,
    status         VARCHAR NOT NULL,
    code           VARCHAR,
    reason         VARCHAR,
    error_includes VARCHAR,
    options        VARCHAR  -- JSON: those that differ from the model's defaults
);

CREATE TABLE store.results (
    run_id        INTEGER NOT NULL,
    line          VARCHAR NOT NULL,
    segment       VARCHAR NOT NULL,
    basis         VARCHAR NOT NULL,
    model         VARCHAR NOT NULL,
    origin_month  INTEGER,
    origin        VARCHAR,
    earned_share  DOUBLE,
    latest        DOUBLE,
    paid          DOUBLE,
    ultimate      DOUBLE,
    reserve       DOUBLE,
    ibnr          DOUBLE,
    msep          DOUBLE,
    process_se    DOUBLE,
    parameter_se  DOUBLE,
    one_year_se   DOUBLE,
    future        DOUBLE[]  -- expected increments, by origin period after the valuation date
);

CREATE TABLE store.parameters (
    run_id   INTEGER NOT NULL,
    line     VARCHAR NOT NULL,
    segment  VARCHAR NOT NULL,
    basis    VARCHAR NOT NULL,
    model    VARCHAR NOT NULL,
    name     VARCHAR NOT NULL,
    axis     VARCHAR,
    position INTEGER,
    period   VARCHAR,
    value    DOUBLE NOT NULL
);

CREATE TABLE store.ranges (
    run_id             INTEGER NOT NULL,
    line               VARCHAR NOT NULL,
    segment            VARCHAR NOT NULL,
    basis              VARCHAR NOT NULL,
    model              VARCHAR NOT NULL,
    origin_month       INTEGER,
    origin             VARCHAR,
    level              DOUBLE NOT NULL,
    quantile           DOUBLE NOT NULL,
    expected_shortfall DOUBLE,
    monte_carlo_se     DOUBLE,
    source             VARCHAR NOT NULL
);

CREATE TABLE store.cdrs (
    run_id           INTEGER NOT NULL,
    since            VARCHAR NOT NULL,  -- year_end or last_close
    opening_run_id   INTEGER NOT NULL,
    line             VARCHAR NOT NULL,
    segment          VARCHAR NOT NULL,
    basis            VARCHAR NOT NULL,
    model            VARCHAR NOT NULL,
    origin_month     INTEGER,
    origin           VARCHAR,
    opening_reserve  DOUBLE,
    opening_ultimate DOUBLE,
    closing_ultimate DOUBLE,  -- over the exposure of the opening date
    transfer         DOUBLE,  -- the change in the opening ultimate from moves to or from the large claims
    cdr              DOUBLE,
    prior_years_cdr  DOUBLE,
    new_age_cdr      DOUBLE,  -- the part that arises because the triangle now reaches a later age
    one_year_se      DOUBLE   -- as predicted at the opening date
);

-- A date's current run is its latest approved one, or else its latest successful one.
CREATE VIEW store.current_runs AS
SELECT run_id, valuation_date, calendar_year
FROM store.runs
LEFT JOIN (SELECT run_id, max(approval_id) AS approval_id FROM store.approvals GROUP BY run_id) USING (run_id)
WHERE status = 'succeeded'
QUALIFY row_number() OVER (PARTITION BY valuation_date ORDER BY approval_id DESC NULLS LAST, run_id DESC) = 1;

CREATE VIEW runs AS
SELECT
    r.run_id, r.valuation_date, r.status,
    r.run_id IN (SELECT run_id FROM store.current_runs) AS is_current,
    -- An earlier date now has another current run than the one this close was measured against.
    r.status = 'succeeded' AND r.earlier_run_ids <> coalesce(
        (SELECT list(c.run_id ORDER BY c.valuation_date) FROM store.current_runs c
         WHERE c.valuation_date < r.valuation_date), []) AS history_changed,
    r.reason, a.approved_by, a.approved_at, a.reason AS approval_reason,
    r.started_at, r.finished_at, r.load_ids, r.input_hash, r.seed, r.package_version, r.flow_run_id, r.settings
FROM store.runs r
LEFT JOIN (
    SELECT * FROM store.approvals QUALIFY row_number() OVER (PARTITION BY run_id ORDER BY approval_id DESC) = 1
) a USING (run_id)
ORDER BY r.run_id;

-- Also for blocked runs, which are never current.
CREATE VIEW validation_results AS
SELECT valuation_date, line, segment, origin, age, check_name, severity, message, r.status AS run_status, run_id
FROM store.validations JOIN store.runs r USING (run_id)
WHERE r.status = 'blocked' OR run_id IN (SELECT run_id FROM store.current_runs);

CREATE VIEW triangles AS
SELECT
    valuation_date, line, segment, origin, age, valuation_month - origin_month + 1 AS age_months,
    paid, reported, booked_ultimate, claim_count, premium, exposure, prior_ultimate, run_id
FROM store.cells JOIN store.current_runs USING (run_id);

CREATE VIEW reconciliation AS
SELECT valuation_date, line, measure, compared_to, expected, in_triangles, large_claims, difference, agrees, run_id
FROM store.reconciliations JOIN store.current_runs USING (run_id);

CREATE VIEW large_claims AS
SELECT valuation_date, line, segment, origin, claims, excess_paid, excess_reported, run_id
FROM store.large_claims JOIN store.current_runs USING (run_id);

CREATE VIEW fit_status AS
SELECT valuation_date, line, segment, basis, model, status, code, reason, error_includes, options, run_id
FROM store.fits JOIN store.current_runs USING (run_id);

CREATE VIEW reserves AS
SELECT
    valuation_date, line, segment, basis, model, origin, latest, ultimate, reserve, ibnr,
    msep, sqrt(msep) AS se, process_se, parameter_se, one_year_se, earned_share, run_id
FROM store.results JOIN store.current_runs USING (run_id)
WHERE origin IS NOT NULL;

CREATE VIEW reserve_totals AS
SELECT
    valuation_date, line, segment, basis, model, latest, ultimate, reserve, ibnr,
    msep, sqrt(msep) AS se, process_se, parameter_se, one_year_se, status, run_id
FROM store.results JOIN store.current_runs USING (run_id)
JOIN store.fits USING (run_id, line, segment, basis, model)
WHERE origin IS NULL;

CREATE VIEW parameters AS
SELECT valuation_date, line, segment, basis, model, name, axis, position, period, value, run_id
FROM store.parameters JOIN store.current_runs USING (run_id);

CREATE VIEW ranges AS
SELECT
    valuation_date, line, segment, basis, model, coalesce(origin, 'total') AS origin, level, quantile,
    quantile - reserve AS value_at_risk, expected_shortfall, monte_carlo_se, source, run_id
FROM store.ranges JOIN store.current_runs USING (run_id)
JOIN (SELECT run_id, line, segment, basis, model, coalesce(origin_month, -1) AS place, reserve FROM store.results) r
    USING (run_id, line, segment, basis, model)
WHERE place = coalesce(origin_month, -1);

CREATE VIEW store.current_cdrs AS
SELECT
    c.*, r.valuation_date, r.calendar_year, o.valuation_date AS opening_date,
    date_diff('month', o.valuation_date, r.valuation_date) AS months,
    c.opening_run_id NOT IN (SELECT run_id FROM store.current_runs) AS opening_replaced,
    r.valuation_date = (
        SELECT max(valuation_date) FROM store.current_runs WHERE calendar_year = r.calendar_year
    ) AS latest_of_year
FROM store.cdrs c JOIN store.current_runs r USING (run_id) JOIN store.runs o ON o.run_id = c.opening_run_id;

CREATE VIEW cdr_history AS
SELECT
    calendar_year, line, segment, basis, model, cdr, one_year_se, months = 12 AS complete,
    opening_reserve, opening_replaced, valuation_date, run_id
FROM store.current_cdrs WHERE since = 'year_end' AND latest_of_year AND origin IS NULL;

CREATE VIEW cdr_by_origin AS
SELECT
    calendar_year, line, segment, basis, model, origin, opening_ultimate, transfer AS large_claim_transfer,
    closing_ultimate, cdr, one_year_se, months = 12 AS complete, opening_replaced, valuation_date, run_id
FROM store.current_cdrs WHERE since = 'year_end' AND latest_of_year AND origin IS NOT NULL;

CREATE VIEW cdr_by_close AS
SELECT
    valuation_date, line, segment, basis, model, opening_date, calendar_year, cdr, prior_years_cdr,
    opening_reserve, opening_replaced, run_id
FROM store.current_cdrs WHERE since = 'last_close' AND origin IS NULL;

-- Cells of the close before, as it saw them and as they stand now.
CREATE TABLE store.restatements (
    run_id         INTEGER NOT NULL,
    opening_run_id INTEGER NOT NULL,
    line           VARCHAR NOT NULL,
    segment        VARCHAR NOT NULL,
    origin_month   INTEGER NOT NULL,
    origin         VARCHAR NOT NULL,
    age            INTEGER NOT NULL,
    basis          VARCHAR NOT NULL,
    was            DOUBLE,
    now            DOUBLE
);

CREATE VIEW restated_history AS
SELECT r.valuation_date, line, segment, basis, origin, age, o.valuation_date AS restated_date, was, now, s.run_id
FROM store.restatements s JOIN store.current_runs r USING (run_id) JOIN store.runs o ON o.run_id = s.opening_run_id;
