-- A claim counts from its report date, or else from its first transaction.
WITH claims AS (
    SELECT line, segment, min(accident_date) AS accident_date, min(least(report_date, transaction_date)) AS opened
    FROM reserving_claims
    WHERE claim_id IS NOT NULL AND least(report_date, transaction_date) <= $day AND accident_date <= $day
    GROUP BY line, segment, claim_id
)
SELECT
    line, segment,
    (12 * year(accident_date) + month(accident_date) - 1)::INTEGER AS accident_month,
    greatest(accident_month, 12 * year(opened) + month(opened) - 1)::INTEGER AS month,
    count(*) AS claim_count
FROM claims
GROUP BY ALL
