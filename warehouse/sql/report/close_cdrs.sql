-- The CDR of the selected reserve from each close to the next.
SELECT line, segment, basis, valuation_date, opening_date, sum(cdr) AS cdr
FROM cdr_by_close
WHERE model = 'selected' AND valuation_date <= (SELECT valuation_date FROM store.runs WHERE run_id = $run_id)
GROUP BY basis, valuation_date, opening_date, ROLLUP (line, segment)
ORDER BY basis, line NULLS FIRST, segment NULLS FIRST, valuation_date
