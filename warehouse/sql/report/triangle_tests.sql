SELECT * EXCLUDE (run_id) FROM store.triangle_tests WHERE run_id = $run_id ORDER BY basis, line, segment
