-- Cumulative amounts. A line's cell is given only if every segment that has the origin knows it.
WITH cells AS (
    SELECT line, segment, basis, origin, age, valuation_month - origin_month + 1 AS age_months, amount
    FROM (FROM store.cells WHERE run_id = $run_id) UNPIVOT (amount FOR basis IN (paid, reported))
), holders AS (
    SELECT line, basis, origin, count(DISTINCT segment) AS segments FROM cells GROUP BY line, basis, origin
)
SELECT line, segment, basis, origin, age, age_months, sum(amount) AS amount
FROM cells JOIN holders USING (line, basis, origin)
GROUP BY line, basis, origin, age, age_months, segments, ROLLUP (segment)
HAVING segment IS NOT NULL OR count(*) = segments
ORDER BY basis, line, segment NULLS FIRST, origin, age
