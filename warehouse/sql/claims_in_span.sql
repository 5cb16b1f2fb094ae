SELECT line, count(*) AS rows, sum(paid)::DOUBLE AS paid
FROM transactions WHERE transaction_date BETWEEN $first AND $last GROUP BY line
