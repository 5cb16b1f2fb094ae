-- Each segment's CDR of the selected reserve from each close to the next.
SELECT line, segment, basis, valuation_date, opening_date, cdr
FROM cdr_by_close
WHERE model = 'selected' AND valuation_date <= (SELECT valuation_date FROM store.runs WHERE run_id = $run_id)
ORDER BY basis, line, segment, valuation_date
