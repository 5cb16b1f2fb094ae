-- A run's selected ultimates as the models would see them: before any large claims that a single selection holds.
SELECT line, segment, basis, origin_month, earned_share, r.ultimate - coalesce(large.ultimate, 0) AS ultimate
FROM store.results r
LEFT JOIN (FROM store.selections WHERE model = 'large_claims') large USING (run_id, line, segment, basis, origin_month)
WHERE run_id = $run_id AND r.model = 'selected' AND origin_month IS NOT NULL AND r.ultimate IS NOT NULL
