SELECT DISTINCT valuation_date, line FROM store.fits JOIN store.runs USING (run_id)
WHERE list_contains($run_ids::INTEGER[], run_id) ORDER BY ALL
