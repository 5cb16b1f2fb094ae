SELECT * EXCLUDE (run_id) FROM store.cells WHERE run_id = $run_id ORDER BY line, segment, origin_month, age
