-- Each override, once for each model that it replaced.
WITH choices AS (FROM store.selections WHERE run_id = $run_id)
SELECT line, segment, basis, origin, o.ultimate, m.model, m.ultimate AS model_ultimate, o.author, o.reason
FROM (FROM choices WHERE model = 'override') o
LEFT JOIN (FROM choices WHERE model <> 'override') m USING (line, segment, basis, origin)
ORDER BY line, segment, origin, basis, m.model
