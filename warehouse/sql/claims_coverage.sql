SELECT line, segment, min(transaction_date) AS first_date, max(transaction_date) AS last_date
FROM transactions GROUP BY line, segment
