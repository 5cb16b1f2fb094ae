-- A row for each claim of one part of them all. A claim counts from its report date, or else from its first transaction.
CREATE OR REPLACE TEMP TABLE claim_histories AS
WITH changes AS (
    SELECT line, segment, claim_id, accident_date, least(report_date, transaction_date) AS known,
        CASE WHEN transaction_date <= $day THEN greatest(accident_date, transaction_date) END AS day,
        CASE WHEN transaction_date <= $day THEN case_change END AS change
    FROM reserving_claims
    WHERE claim_id IS NOT NULL AND known <= $day AND accident_date <= $day
        AND hash(claim_id) % $parts::UBIGINT = $part::UBIGINT
)
SELECT line, segment, claim_id, min(accident_date) AS accident_date, min(known) AS opened, sum(change) = 0 AS is_closed,
    coalesce(max(CASE WHEN change <> 0 THEN day END), min(day)) AS last_change,
    sum(change) >= 0 AND min(day) = coalesce(min(CASE WHEN change > 0 THEN day END), min(day))
        AND coalesce(max(CASE WHEN change > 0 THEN day END) <= min(CASE WHEN change < 0 THEN day END), true)
        AS only_rises_then_falls
FROM changes GROUP BY line, segment, claim_id
