SELECT line, max(transaction_date) FROM transactions WHERE transaction_date <= $day GROUP BY line
