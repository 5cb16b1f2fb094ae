-- The months of a loaded triangle's origins, where they are shorter than the calendar's.
ALTER TABLE store.triangle_rows ADD COLUMN origin_length INTEGER;

-- What shorter origins and other valuation dates add to a close's cells.
CREATE TABLE store.part_periods (
    run_id                     INTEGER NOT NULL,
    line                       VARCHAR NOT NULL,
    segment                    VARCHAR NOT NULL,
    origin_month               INTEGER NOT NULL,
    age                        INTEGER NOT NULL,
    paid_to_usual              DOUBLE,
    reported_to_usual          DOUBLE,
    claim_count_to_usual       DOUBLE,
    period_end_paid            DOUBLE,
    period_end_reported        DOUBLE,
    same_months_paid           DOUBLE,
    same_months_reported       DOUBLE,
    same_months_claim_count    DOUBLE,
    same_months_premium        DOUBLE,
    same_months_exposure       DOUBLE,
    same_months_prior_ultimate DOUBLE,
    same_months_share          DOUBLE,
    first_month                INTEGER,
    last_month                 INTEGER,
    earned_share               DOUBLE,
    earned_from                VARCHAR,
    earned_by_month            DOUBLE[]
);
