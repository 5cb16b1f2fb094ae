-- Claims reported, by month of accident and of report.
SELECT
    line, segment,
    (12 * year(accident_date) + month(accident_date) - 1)::INTEGER AS accident_month,
    greatest(accident_month, 12 * year(opened) + month(opened) - 1)::INTEGER AS month,
    count(*) AS claim_count
FROM claim_histories
GROUP BY ALL
