SELECT * EXCLUDE (run_id) FROM store.reconciliations WHERE run_id = $run_id ORDER BY compared_to, line, measure
