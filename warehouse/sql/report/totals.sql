SELECT * EXCLUDE (run_id) FROM store.full_totals WHERE run_id = $run_id ORDER BY basis, level, line, segment, model
