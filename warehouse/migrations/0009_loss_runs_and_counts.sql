-- Rows of loss runs, with amounts to date. An amount is null where the file does not give it.
CREATE TABLE store.balance_rows (
    load_id         INTEGER NOT NULL,
    source_row      BIGINT,
    line            VARCHAR NOT NULL,
    segment         VARCHAR NOT NULL,
    claim_id        VARCHAR NOT NULL,
    accident_date   DATE NOT NULL,
    report_date     DATE,
    evaluation_date DATE NOT NULL,
    paid            DECIMAL(18, 6),
    reported        DECIMAL(18, 6)
);

-- The runs of a load. A run is all the claims of one line at one date.
CREATE TABLE store.loss_runs (
    load_id         INTEGER NOT NULL,
    line            VARCHAR NOT NULL,
    evaluation_date DATE NOT NULL,
    row_count       BIGINT NOT NULL,
    supersedes      BOOLEAN NOT NULL
);

-- The length of the periods by which a load's transactions are dated. Null if they have days.
ALTER TABLE store.claim_spans ADD COLUMN period_months INTEGER;
-- True where the file stated balances, whose changes were taken from the loads before it.
ALTER TABLE store.claim_spans ADD COLUMN states_balances BOOLEAN;

ALTER TABLE store.triangle_rows ADD COLUMN case_reserve DOUBLE;
ALTER TABLE store.triangle_rows ADD COLUMN closed_count DOUBLE;
ALTER TABLE store.triangle_rows ADD COLUMN open_count DOUBLE;
ALTER TABLE store.cells ADD COLUMN case_reserve DOUBLE;
ALTER TABLE store.cells ADD COLUMN closed_count DOUBLE;
ALTER TABLE store.cells ADD COLUMN open_count DOUBLE;

ALTER TABLE store.reconciliations ADD COLUMN loaded DOUBLE;
ALTER TABLE store.reconciliations ADD COLUMN superseded DOUBLE;
ALTER TABLE store.reconciliations ADD COLUMN after_valuation DOUBLE;

-- A loss run may give incurred amounts alone.
ALTER TABLE store.large_claims ALTER COLUMN excess_paid DROP NOT NULL;

CREATE OR REPLACE VIEW triangles AS
SELECT
    valuation_date, line, segment, origin, age, valuation_month - origin_month + 1 AS age_months,
    paid, reported, booked_ultimate, claim_count, premium, exposure, prior_ultimate, run_id,
    case_reserve, closed_count, open_count
FROM store.cells JOIN store.current_runs USING (run_id);

CREATE OR REPLACE VIEW reconciliation AS
SELECT
    valuation_date, line, measure, compared_to, expected, in_triangles, large_claims, difference, agrees, run_id,
    loaded, superseded, after_valuation
FROM store.reconciliations JOIN store.current_runs USING (run_id);
