SELECT line, transaction_date AS day, source_row // $file_rows AS file, count(*) AS rows
FROM store.claim_rows WHERE load_id = $load_id AND transaction_date <= last_day(current_date)
GROUP BY ALL
