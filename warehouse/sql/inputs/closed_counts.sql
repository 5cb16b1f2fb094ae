-- Claims closed less claims reopened. From its first transaction on, a claim is closed while it has no case reserve.
-- Sorting every claim's history is slow, so it is kept for those that can have been closed before their last change.
WITH by_month AS (
    SELECT line, segment, claim_id, h.accident_date, last_day(greatest(c.accident_date, transaction_date)) AS day,
        sum(case_change) AS change
    FROM reserving_claims c
    JOIN (FROM claim_histories WHERE NOT only_rises_then_falls) h USING (line, segment, claim_id)
    WHERE transaction_date <= $day AND c.accident_date <= $day
    GROUP BY ALL
), running AS (
    SELECT *, sum(change) OVER history AS case_reserve, row_number() OVER history AS number
    FROM by_month
    WINDOW history AS (PARTITION BY claim_id, line, segment ORDER BY day ROWS UNBOUNDED PRECEDING)
), closings AS (
    SELECT line, segment, accident_date, last_change AS day, 1 AS closed
    FROM claim_histories WHERE only_rises_then_falls AND is_closed
    UNION ALL
    SELECT line, segment, accident_date, day, (case_reserve <= 0)::INTEGER - (number > 1 AND case_reserve <= change)::INTEGER
    FROM running
)
SELECT
    line, segment, (12 * year(accident_date) + month(accident_date) - 1)::INTEGER AS accident_month,
    (12 * year(day) + month(day) - 1)::INTEGER AS month, sum(closed)::BIGINT AS closed_count
FROM closings
WHERE list_contains($lines::VARCHAR[], line)
GROUP BY ALL
