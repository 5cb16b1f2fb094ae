-- Claims closed less claims reopened. From its first transaction on, a claim is closed while it has no case reserve.
-- Sorting every claim's history is slow, so it is kept for those that can have been closed before their last change.
WITH changes AS NOT MATERIALIZED (
    SELECT line, segment, claim_id, accident_date, greatest(accident_date, transaction_date) AS day, case_change AS change
    FROM reserving_claims
    WHERE list_contains($lines::VARCHAR[], line) AND transaction_date <= $day AND accident_date <= $day
), claims AS MATERIALIZED (
    SELECT line, segment, claim_id, min(accident_date) AS accident_date, sum(change) = 0 AS is_closed,
        coalesce(max(CASE WHEN change <> 0 THEN day END), min(day)) AS last_change,
        sum(change) >= 0 AND min(day) = coalesce(min(CASE WHEN change > 0 THEN day END), min(day))
            AND coalesce(max(CASE WHEN change > 0 THEN day END) <= min(CASE WHEN change < 0 THEN day END), true)
            AS only_rises_then_falls
    FROM changes GROUP BY line, segment, claim_id
), by_month AS (
    SELECT line, segment, claim_id, claims.accident_date, last_day(day) AS day, sum(change) AS change
    FROM changes JOIN claims USING (line, segment, claim_id) WHERE NOT only_rises_then_falls GROUP BY ALL
), running AS (
    SELECT *, sum(change) OVER history AS case_reserve, row_number() OVER history AS number
    FROM by_month
    WINDOW history AS (PARTITION BY claim_id, line, segment ORDER BY day ROWS UNBOUNDED PRECEDING)
), closings AS (
    SELECT line, segment, accident_date, last_change AS day, 1 AS closed
    FROM claims WHERE only_rises_then_falls AND is_closed
    UNION ALL
    SELECT line, segment, accident_date, day, (case_reserve <= 0)::INTEGER - (number > 1 AND case_reserve <= change)::INTEGER
    FROM running
)
SELECT
    line, segment, (12 * year(accident_date) + month(accident_date) - 1)::INTEGER AS accident_month,
    (12 * year(day) + month(day) - 1)::INTEGER AS month, sum(closed)::BIGINT AS closed_count
FROM closings
GROUP BY ALL
