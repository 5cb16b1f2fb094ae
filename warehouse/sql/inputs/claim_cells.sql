-- Increments by month of accident and of transaction. A transaction dated before its accident counts from the accident.
SELECT
    line, segment, (12 * year(accident_date) + month(accident_date) - 1)::INTEGER AS accident_month,
    (12 * year(counts_from) + month(counts_from) - 1)::INTEGER AS month,
    sum(row_count)::BIGINT AS rows, count(CASE WHEN transaction_date < accident_date THEN 1 END) AS early_rows,
    sum(paid) AS paid, sum(case_change) AS case_change
FROM (SELECT *, greatest(accident_date, transaction_date) AS counts_from FROM reserving_claims)
WHERE transaction_date <= $day AND accident_date <= $day
GROUP BY ALL
