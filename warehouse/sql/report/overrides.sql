-- Beside each override, the range of the models that it replaced.
SELECT
    line, segment, basis, origin, max(ultimate) FILTER (model = 'override') AS ultimate,
    string_agg(model, ', ' ORDER BY model) FILTER (model <> 'override') AS replaces,
    min(ultimate) FILTER (model <> 'override') AS lowest_replaced,
    max(ultimate) FILTER (model <> 'override') AS highest_replaced,
    max(author) AS author, max(reason) AS reason
FROM store.selections WHERE run_id = $run_id
GROUP BY line, segment, basis, origin
HAVING bool_or(model = 'override')
ORDER BY line, segment, origin, basis
