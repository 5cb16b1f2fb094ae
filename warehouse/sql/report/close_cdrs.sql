-- Each segment's CDR of the selected reserve from each close to the next. No two rows cover the same time.
SELECT line, segment, basis, valuation_date, opening_date, cdr
FROM cdr_by_close
WHERE model = 'selected' AND valuation_date <= (SELECT valuation_date FROM store.runs WHERE run_id = $run_id)
    AND run_id NOT IN (
        SELECT s.run_id FROM store.spanned_runs s JOIN store.current_runs later ON later.run_id = later_run_id
        WHERE later.valuation_date <= (SELECT valuation_date FROM store.runs WHERE run_id = $run_id))
ORDER BY basis, line, segment, valuation_date
