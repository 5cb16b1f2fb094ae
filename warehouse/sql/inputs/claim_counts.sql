-- A claim counts from its report date, or else from its first transaction.
WITH claims AS (
    SELECT line, segment, min(accident_date) AS accident_date, min(least(report_date, transaction_date)) AS opened
    FROM reserving_claims
    WHERE claim_id IS NOT NULL AND least(report_date, transaction_date) <= $day AND accident_date <= $day
    GROUP BY line, segment, claim_id
), by_month AS (
    SELECT
        line, segment,
        12 * year(accident_date) + month(accident_date) - 1 AS accident_month,
        12 * year(opened) + month(opened) - 1 AS opened_month,
        count(*) AS claims
    FROM claims GROUP BY ALL
)
SELECT
    line, segment,
    (accident_month - (accident_month - $year_end_month) % $period)::INTEGER AS origin_month,
    ($month - ($month - greatest(accident_month, opened_month)) // $period * $period)::INTEGER AS valuation_month,
    sum(claims)::BIGINT AS claim_count
FROM by_month
GROUP BY ALL
ORDER BY ALL
