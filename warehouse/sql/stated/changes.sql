-- Turn the balances that a load's transactions state into their changes. A null states none.
-- A claim starts from what the earlier loads leave it with, but for the days that this one replaces.
UPDATE store.claim_rows r
SET paid = CASE WHEN $of_paid THEN changes.paid ELSE r.paid END,
    case_change = CASE WHEN $of_case THEN changes.case_change ELSE r.case_change END
FROM (
    WITH own AS (
        SELECT c.* REPLACE (coalesce(new_name, c.line) AS line),
            sign(transaction_date - lag(transaction_date) OVER (PARTITION BY c.line, claim_id ORDER BY source_row)) AS step
        FROM store.claim_rows c LEFT JOIN new_names USING (line) WHERE load_id = $load_id
    ), direction AS (
        -- Of one day's rows the first is the latest, in a file that lists the newest first.
        SELECT CASE WHEN sum(step) < 0 THEN -1 ELSE 1 END AS forwards FROM own
    ), openings AS (
        SELECT c.line, segment, claim_id, sum(paid) AS opening_paid, sum(case_change) AS opening_case
        FROM reserving_claims c JOIN named_claim_spans s ON s.line = c.line AND s.load_id = $load_id
        WHERE NOT $supersedes OR transaction_date < first_date
        GROUP BY ALL
    )
    SELECT source_row,
        coalesce(paid - coalesce(lag(paid IGNORE NULLS) OVER earlier, opening_paid, 0), 0) AS paid,
        coalesce(case_change - coalesce(lag(case_change IGNORE NULLS) OVER earlier, opening_case, 0), 0) AS case_change
    FROM own LEFT JOIN openings USING (line, segment, claim_id), direction
    WINDOW earlier AS (PARTITION BY line, segment, claim_id ORDER BY transaction_date, forwards * source_row)
) changes
WHERE r.load_id = $load_id AND r.source_row = changes.source_row
