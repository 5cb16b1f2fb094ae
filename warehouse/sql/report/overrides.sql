-- Each override, once for each model that it replaced.
WITH choices AS (FROM store.selections WHERE run_id = $run_id)
SELECT
    line, segment, basis, origin, o.ultimate, coalesce(m.model, nullif(o.model, 'override')) AS model,
    m.ultimate AS model_ultimate, o.author, o.reason
FROM (FROM choices WHERE author IS NOT NULL AND weight > 0) o
LEFT JOIN (FROM choices WHERE model <> 'override' AND weight = 0) m USING (line, segment, basis, origin)
ORDER BY line, segment, origin, basis, m.model
