-- A mark for the payments of each month of accident and of transaction, by segment and for the whole line.
WITH sums AS (
    SELECT
        loaded_line AS line, segment, 12 * year(accident_date) + month(accident_date) AS place,
        12 * year(transaction_date) + month(transaction_date) AS month, max(load_id) AS load_id,
        sum(paid) AS paid, min(accident_date) AS first_accident, max(transaction_date) AS last_transaction
    FROM reserving_claims GROUP BY ALL
)
SELECT line, segment, place, month, max(load_id) AS load_id,
    hash(sum(paid), min(first_accident), max(last_transaction)) AS mark
FROM sums GROUP BY GROUPING SETS ((line, segment, place, month), (line, place, month))
HAVING sum(paid) <> 0
