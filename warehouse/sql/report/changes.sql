-- The analysis of change of the selected reserve. A null origin is the total.
SELECT
    line, segment, basis, origin,
    sum(COLUMNS(* EXCLUDE (run_id, opening_run_id, line, segment, basis, model, origin_month, origin)))
FROM store.movements WHERE run_id = $run_id AND model = 'selected'
GROUP BY basis, origin, ROLLUP (line, segment)
ORDER BY basis, line NULLS FIRST, segment NULLS FIRST, origin NULLS LAST
