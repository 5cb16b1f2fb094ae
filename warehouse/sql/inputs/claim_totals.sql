-- What each line's transactions up to the valuation date have: which fields, and which dates.
SELECT
    line, count(*) AS rows, count(case_change) AS rows_with_case, count(claim_id) AS rows_with_id,
    min(transaction_date) AS first_date, max(transaction_date) AS last_date
FROM reserving_claims
WHERE transaction_date <= $day AND accident_date <= $day
GROUP BY line
ORDER BY line
