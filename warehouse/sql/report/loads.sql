SELECT load_id, kind, source, row_count, loaded_at, os_user, withdrawn_at
FROM loads
WHERE list_contains((SELECT load_ids FROM store.runs WHERE run_id = $run_id), load_id)
ORDER BY load_id
