-- The differences between runs, in the form of transactions. `row_count` is the change in a claim's number of rows.
CREATE OR REPLACE TEMP VIEW reserving_claims AS
SELECT 0 AS load_id, 0 AS row_id, line, segment, claim_id, accident_date, report_date,
    evaluation_date AS transaction_date, paid_change AS paid, reported_change - paid_change AS case_change,
    rows_change AS row_count
FROM claim_steps
UNION ALL
SELECT 0, 0, line, segment, claim_id, accident_date, report_date, gone_at, 0, reported_if_gone - reported, 0
FROM claim_steps WHERE gone_at IS NOT NULL;
