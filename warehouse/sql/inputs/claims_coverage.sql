-- A date after the present month is a mistake or a plan, and says nothing of how far the data reaches.
SELECT
    line, segment, min(greatest(accident_date, transaction_date)) AS first_date,
    max(transaction_date) FILTER (transaction_date <= last_day(current_date)) AS last_date
FROM reserving_claims GROUP BY line, segment
