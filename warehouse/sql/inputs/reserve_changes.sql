-- Turn the case reserves that a load's transactions state into their changes. A null states none.
-- A claim starts from what the earlier loads leave it with, but for the days that this one replaces.
UPDATE store.claim_rows r SET case_change = changes.amount
FROM (
    WITH own AS (
        SELECT c.* REPLACE (coalesce(new_name, c.line) AS line)
        FROM store.claim_rows c LEFT JOIN new_names USING (line) WHERE load_id = $load_id
    ), openings AS (
        SELECT c.line, segment, claim_id, sum(case_change) AS opening
        FROM reserving_claims c JOIN named_claim_spans s ON s.line = c.line AND s.load_id = $load_id
        WHERE NOT $supersedes OR transaction_date < first_date
        GROUP BY ALL
    )
    SELECT source_row, coalesce(case_change - coalesce(lag(case_change IGNORE NULLS) OVER earlier, opening, 0), 0) AS amount
    FROM own LEFT JOIN openings USING (line, segment, claim_id)
    WINDOW earlier AS (PARTITION BY line, segment, claim_id ORDER BY transaction_date, source_row)
) changes
WHERE r.load_id = $load_id AND r.source_row = changes.source_row
