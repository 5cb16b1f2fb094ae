-- Transactions that were booked by the valuation date, yet wait for their accident.
SELECT line, count(*) AS rows, sum(paid)::DOUBLE AS paid, max(accident_date) AS last_accident
FROM reserving_claims WHERE transaction_date <= $day AND accident_date > $day
GROUP BY line ORDER BY line
