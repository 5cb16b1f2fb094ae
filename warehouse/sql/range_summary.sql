-- The outermost stored levels that lie within 5% to 95%, on each segment's first basis.
SELECT
    line, segment, basis, model, any_value(reserve) AS reserve,
    format('{:g}% to {:g}%', 100 * min(level), 100 * max(level)) AS range,
    arg_min(quantile, level) AS low, arg_max(quantile, level) AS high
FROM ranges JOIN reserve_totals USING (valuation_date, line, segment, basis, model)
WHERE valuation_date = $day AND origin = 'total' AND level BETWEEN 0.05 AND 0.95
    AND model IN ('selected', 'chain_ladder', 'calibrated')
GROUP BY line, segment, basis, model
HAVING count(*) > 1
QUALIFY basis = min(basis) OVER (PARTITION BY line, segment)
ORDER BY line, segment, model DESC
