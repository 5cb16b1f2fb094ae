SELECT line, max(transaction_date) FROM reserving_claims WHERE transaction_date <= $day GROUP BY line
