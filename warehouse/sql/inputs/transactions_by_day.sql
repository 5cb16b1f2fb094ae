SELECT line, transaction_date AS day, load_id, count(*) AS rows
FROM reserving_claims WHERE transaction_date <= last_day(current_date)
GROUP BY ALL
