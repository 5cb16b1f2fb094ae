-- The selected figures at every earlier year end and at this close. A null origin is the segment's total.
WITH closes AS (
    SELECT run_id, c.valuation_date FROM store.current_runs c JOIN store.runs USING (run_id)
    WHERE run_id = $run_id
        OR is_year_end AND c.valuation_date < (SELECT valuation_date FROM store.runs WHERE run_id = $run_id)
)
SELECT line, segment, basis, origin, valuation_date, ultimate, paid, reserve
FROM store.results JOIN closes USING (run_id)
WHERE model = 'selected'
ORDER BY basis, line, segment, origin, valuation_date
