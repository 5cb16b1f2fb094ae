SELECT e.*, reason, started_at FROM expectations e JOIN runs USING (run_id)
ORDER BY valuation_date DESC, run_id DESC, suite = 'built_in', suite, position
