SELECT run_id, input_hash FROM store.runs
WHERE valuation_date = $day AND status = $status
ORDER BY run_id DESC LIMIT 1
