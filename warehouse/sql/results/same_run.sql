SELECT run_id, status FROM store.runs
WHERE valuation_date = $day AND started_at = $started AND flow_run_id IS NOT DISTINCT FROM $flow_run
