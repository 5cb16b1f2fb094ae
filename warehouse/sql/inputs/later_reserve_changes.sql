-- The lines that have changes of case reserves which would stay, and are dated after a load begins.
SELECT DISTINCT c.line
FROM reserving_claims c JOIN named_claim_spans s ON s.line = c.line AND s.load_id = $load_id
WHERE case_change <> 0 AND transaction_date > CASE WHEN $supersedes THEN last_date ELSE first_date END
ORDER BY ALL
