-- The stated loading for unallocated claims expenses. It is in no other table.

CREATE TABLE store.claims_expenses (
    run_id                INTEGER NOT NULL,
    level                 VARCHAR NOT NULL,
    line                  VARCHAR,
    segment               VARCHAR,
    basis                 VARCHAR NOT NULL,
    reserve               DOUBLE,
    case_reserve          DOUBLE,
    case_share            DOUBLE,
    expense_base          DOUBLE,
    rate                  DOUBLE,
    expenses              DOUBLE,
    reserve_with_expenses DOUBLE,
    discounted_expenses   DOUBLE,
    segments_left_out     INTEGER NOT NULL,
    segments_without_rate INTEGER NOT NULL,
    segments_without_case INTEGER NOT NULL
);

CREATE VIEW claims_expenses AS
SELECT valuation_date, line, segment, basis, level, e.* EXCLUDE (run_id, line, segment, basis, level), run_id
FROM store.claims_expenses e JOIN store.current_runs USING (run_id);
