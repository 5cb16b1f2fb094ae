SELECT * EXCLUDE (run_id) FROM store.jump_trail WHERE run_id = $run_id ORDER BY basis, line, segment, calendar_year
