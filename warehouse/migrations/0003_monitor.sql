CREATE TABLE store.sign_runs (
    run_id         INTEGER NOT NULL,
    line           VARCHAR NOT NULL,
    segment        VARCHAR NOT NULL,
    basis          VARCHAR NOT NULL,
    model          VARCHAR NOT NULL,
    years          INTEGER NOT NULL,
    sign           INTEGER NOT NULL,
    length         INTEGER NOT NULL,
    cumulative_cdr DOUBLE NOT NULL,
    p_value        DOUBLE NOT NULL,
    verdict        VARCHAR
);

CREATE VIEW sign_runs AS
SELECT valuation_date, line, segment, basis, model, sign, length, cumulative_cdr, p_value, verdict, years, run_id
FROM store.sign_runs JOIN store.current_runs USING (run_id);
