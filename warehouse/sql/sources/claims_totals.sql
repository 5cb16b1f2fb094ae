-- What a load holds, exactly, for the user to compare with its source.
SELECT
    line, count(*) AS rows, sum(paid) AS paid, sum(case_change) AS case_reserve,
    sum(paid) + sum(case_change) AS reported,
    max(transaction_date) FILTER (transaction_date <= last_day(current_date)) AS last_date
FROM store.claim_rows WHERE load_id = $load_id
GROUP BY line
ORDER BY line
