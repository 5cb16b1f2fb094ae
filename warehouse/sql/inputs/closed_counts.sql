-- Claims closed less claims reopened. From its first transaction on, a claim is closed while it has no case reserve.
WITH by_month AS (
    SELECT line, segment, claim_id, last_day(greatest(accident_date, transaction_date)) AS day,
        min(accident_date) AS accident_date, sum(case_change) AS change
    FROM reserving_claims
    WHERE list_contains($lines::VARCHAR[], line) AND transaction_date <= $day AND accident_date <= $day
    GROUP BY ALL
), running AS (
    SELECT line, segment, day, change, min(accident_date) OVER history AS accident_date,
        sum(change) OVER history AS case_reserve, row_number() OVER history AS number
    FROM by_month
    WINDOW history AS (PARTITION BY line, segment, claim_id ORDER BY day ROWS UNBOUNDED PRECEDING)
)
SELECT
    line, segment, (12 * year(accident_date) + month(accident_date) - 1)::INTEGER AS accident_month,
    (12 * year(day) + month(day) - 1)::INTEGER AS month,
    count(*) FILTER (case_reserve <= 0) - count(*) FILTER (number > 1 AND case_reserve <= change) AS closed_count
FROM running
GROUP BY ALL
