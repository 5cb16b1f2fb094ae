-- From the last close's reserve to this one's. The steps add up, in the order of the columns.
CREATE TABLE store.movements (
    run_id             INTEGER NOT NULL,
    opening_run_id     INTEGER NOT NULL,
    line               VARCHAR NOT NULL,
    segment            VARCHAR NOT NULL,
    basis              VARCHAR NOT NULL,
    model              VARCHAR NOT NULL,
    origin_month       INTEGER,
    origin             VARCHAR,
    opening_reserve    DOUBLE NOT NULL,
    payments           DOUBLE NOT NULL,
    new_exposure       DOUBLE NOT NULL,
    restated_data      DOUBLE NOT NULL,
    actual_vs_expected DOUBLE NOT NULL,
    reestimation       DOUBLE NOT NULL,
    new_age            DOUBLE NOT NULL,
    assumptions        DOUBLE NOT NULL,
    judgement          DOUBLE NOT NULL,
    entered_or_left    DOUBLE NOT NULL,
    closing_reserve    DOUBLE NOT NULL,
    actual             DOUBLE,
    expected           DOUBLE
);

CREATE VIEW analysis_of_change AS
SELECT
    r.valuation_date, line, segment, basis, model, coalesce(origin, 'total') AS origin,
    o.valuation_date AS opening_date, opening_reserve, payments, new_exposure, restated_data, actual_vs_expected,
    reestimation, new_age, assumptions, judgement, entered_or_left, closing_reserve, actual, expected, m.run_id
FROM store.movements m JOIN store.current_runs r USING (run_id) JOIN store.runs o ON o.run_id = m.opening_run_id;
