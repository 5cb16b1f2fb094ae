-- Cumulative amounts, where they are known.
SELECT line, segment, basis, origin, age, valuation_month - origin_month + 1 AS age_months, amount
FROM (FROM store.cells WHERE run_id = $run_id) UNPIVOT (amount FOR basis IN (paid, reported))
ORDER BY basis, line, segment, origin, age
