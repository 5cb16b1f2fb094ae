SELECT
    runs.*, r.calendar, r.calendar_year, r.is_year_end,
    run_id IN (SELECT run_id FROM store.expectations) AS has_expectations,
    (SELECT max(valuation_date) FROM store.current_runs WHERE valuation_date < r.valuation_date) AS opening_date
FROM runs JOIN store.runs r USING (run_id)
WHERE run_id = $run_id
