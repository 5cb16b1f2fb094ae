-- A claim of a new load that has accidents in two months, within the load or with the rows that it goes on from.
WITH own AS (
    SELECT coalesce(new_name, line) AS line, segment, claim_id, accident_date
    FROM store.claim_rows LEFT JOIN new_names USING (line) WHERE load_id = $load_id
), earlier AS (
    SELECT c.line, segment, claim_id, accident_date
    FROM reserving_claims c JOIN named_claim_spans s ON s.line = c.line AND s.load_id = $load_id
    SEMI JOIN own o ON o.line = c.line AND o.claim_id = c.claim_id
    WHERE NOT $supersedes OR transaction_date < first_date
)
SELECT claim_id, min(accident_date), max(accident_date)
FROM (FROM own UNION ALL FROM earlier) WHERE claim_id IS NOT NULL
GROUP BY line, segment, claim_id HAVING last_day(min(accident_date)) < max(accident_date)
ORDER BY ALL LIMIT 1
