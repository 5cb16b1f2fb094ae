-- The selected figures of each origin of each segment.
SELECT line, segment, basis, origin, latest, ultimate, reserve, ibnr, sqrt(msep) AS se, one_year_se, earned_share
FROM store.results
WHERE run_id = $run_id AND model = 'selected' AND origin IS NOT NULL
ORDER BY basis, line, segment, origin_month
