SELECT
    line, segment, basis, model, latest, ultimate, reserve, ibnr, sqrt(msep) AS se, one_year_se,
    status, reason, error_includes
FROM store.fits
LEFT JOIN (SELECT * FROM store.results WHERE run_id = $run_id AND origin IS NULL) USING (run_id, line, segment, basis, model)
WHERE run_id = $run_id
UNION ALL BY NAME
SELECT line, segment, basis, model, latest, ultimate, reserve, ibnr, se, one_year_se, segments_left_out
FROM store.totals WHERE run_id = $run_id AND level <> 'segment'
ORDER BY basis, line NULLS FIRST, segment NULLS FIRST, model <> 'selected', model <> 'booked', model
