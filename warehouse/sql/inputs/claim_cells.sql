-- Increments by month of accident and of transaction. A transaction dated before its accident counts from the accident.
WITH by_month AS (
    SELECT
        line, segment,
        12 * year(accident_date) + month(accident_date) - 1 AS accident_month,
        12 * year(transaction_date) + month(transaction_date) - 1 AS transaction_month,
        sum(row_count) AS rows, sum(paid) AS paid, sum(case_change) AS case_change,
        count(*) FILTER (transaction_date < accident_date) AS early_rows
    FROM reserving_claims
    WHERE transaction_date <= $day AND accident_date <= $day
    GROUP BY ALL
)
SELECT
    line, segment, accident_month::INTEGER AS accident_month,
    greatest(accident_month, transaction_month)::INTEGER AS month,
    sum(rows)::BIGINT AS rows, sum(early_rows)::BIGINT AS early_rows,
    sum(paid) AS paid, sum(case_change) AS case_change
FROM by_month
GROUP BY line, segment, accident_month, greatest(accident_month, transaction_month)
