-- In a new load's runs, the claims with an amount, and those of them that have two rows alike in every field.
WITH alike AS (
    SELECT line, evaluation_date, claim_id, segment, accident_date, report_date, paid, reported, count(*) AS copies
    FROM seen_balances SEMI JOIN (FROM loaded_runs WHERE load_id = $load_id) USING (line, evaluation_date)
    WHERE paid <> 0 OR reported <> 0 GROUP BY ALL
)
SELECT line, evaluation_date, count(DISTINCT claim_id) AS claims,
    count(DISTINCT claim_id) FILTER (copies > 1) AS copied, min(claim_id) FILTER (copies > 1) AS example
FROM alike GROUP BY line, evaluation_date HAVING copied > 0
ORDER BY copied > 1 DESC, copied / claims DESC, line, evaluation_date
