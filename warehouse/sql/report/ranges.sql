SELECT line, segment, basis, model, level, quantile, source
FROM store.ranges WHERE run_id = $run_id AND origin IS NULL
ORDER BY level
