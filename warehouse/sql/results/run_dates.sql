SELECT run_id, valuation_date FROM store.runs WHERE list_contains($run_ids::INTEGER[], run_id)
