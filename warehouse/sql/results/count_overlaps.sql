SELECT count(*) FROM store.spanned_runs
WHERE list_contains($run_ids::INTEGER[], run_id) AND list_contains($run_ids::INTEGER[], later_run_id)
