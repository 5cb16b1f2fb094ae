-- Backtests. The views show the latest one; `backtests` lists them all.

CREATE TABLE store.backtests (
    backtest_id     INTEGER NOT NULL,
    finished_at     TIMESTAMP NOT NULL,
    source          VARCHAR NOT NULL,  -- 'warehouse', or a file's name
    cut_dates       DATE[] NOT NULL,
    settings        VARCHAR[] NOT NULL,  -- JSON: what was in force at each cut
    load_ids        INTEGER[] NOT NULL,
    package_version VARCHAR NOT NULL,
    flow_run_id     VARCHAR
);

-- A case is a segment at a cut. Amounts are totals over the origins known at the cut.
CREATE TABLE store.backtest_outcomes (
    backtest_id   INTEGER NOT NULL,
    cut_date      DATE NOT NULL,
    line          VARCHAR NOT NULL,
    segment       VARCHAR NOT NULL,
    basis         VARCHAR NOT NULL,
    model         VARCHAR NOT NULL,
    target        VARCHAR NOT NULL,  -- ultimate or one_year
    status        VARCHAR NOT NULL,
    code          VARCHAR,
    horizon_age   INTEGER NOT NULL,
    latest        DOUBLE NOT NULL,
    scale         DOUBLE NOT NULL,  -- premium, or without it the latest amount
    predicted     DOUBLE,
    se            DOUBLE,
    outcome       DOUBLE,  -- the amount at horizon_age, or the model's ultimate twelve months on
    percentile    DOUBLE,  -- of the outcome, from 0 to 1; a high one is a loss
    quantile_loss DOUBLE,
    scored        BOOLEAN NOT NULL  -- this model and every ranked one answered the case
);

CREATE TABLE store.backtest_scores (
    backtest_id    INTEGER NOT NULL,
    line           VARCHAR,  -- null: all lines
    basis          VARCHAR NOT NULL,
    model          VARCHAR NOT NULL,
    target         VARCHAR NOT NULL,
    rank           INTEGER,  -- by quantile_score, within a line, basis and target
    cases          INTEGER NOT NULL,
    refused        INTEGER NOT NULL,
    scored         INTEGER NOT NULL,
    with_range     INTEGER NOT NULL,
    bias           DOUBLE,  -- this and the next two are means of an amount over its case's scale
    absolute_error DOUBLE,
    quantile_score DOUBLE,
    coverage_50    DOUBLE,
    coverage_90    DOUBLE,
    coverage_99    DOUBLE,
    above_995      DOUBLE,
    ks             DOUBLE,  -- in percentage points
    ks_limit       DOUBLE
);

CREATE VIEW backtests AS
SELECT
    backtest_id, backtest_id = max(backtest_id) OVER () AS is_current, finished_at, source, cut_dates,
    load_ids, package_version, flow_run_id, settings
FROM store.backtests
ORDER BY backtest_id;

CREATE VIEW backtest_scores AS
SELECT * EXCLUDE (backtest_id), backtest_id
FROM store.backtest_scores
WHERE backtest_id = (SELECT max(backtest_id) FROM store.backtests);

-- For the target one_year, `error` is the CDR.
CREATE VIEW backtest_outcomes AS
SELECT * EXCLUDE (backtest_id), predicted - outcome AS error, backtest_id
FROM store.backtest_outcomes
WHERE backtest_id = (SELECT max(backtest_id) FROM store.backtests);

-- The points of a PP plot over all lines. Ranges that hold put them on the diagonal.
CREATE VIEW backtest_pp AS
SELECT
    basis, model, target,
    row_number() OVER (PARTITION BY basis, model, target ORDER BY percentile)
        / (count(*) OVER (PARTITION BY basis, model, target) + 1) AS expected,
    percentile, backtest_id
FROM backtest_outcomes
WHERE scored AND percentile IS NOT NULL
ORDER BY basis, model, target, expected;
