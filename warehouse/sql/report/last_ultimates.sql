-- What the close before selected.
SELECT line, segment, basis, origin, ultimate
FROM store.results
WHERE run_id = (SELECT earlier_run_ids[-1] FROM store.runs WHERE run_id = $run_id)
    AND model = 'selected' AND origin IS NOT NULL
