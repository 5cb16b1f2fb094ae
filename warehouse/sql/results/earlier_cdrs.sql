-- The total CDRs of some runs, but for those from close to close that a later one of them spans.
SELECT
    since, line, segment, basis, model, cdr, new_age_cdr, one_year_se, opening_reserve,
    (12 * year(r.valuation_date) + month(r.valuation_date) - 1)::INTEGER AS month,
    date_diff('month', o.valuation_date, r.valuation_date)::INTEGER AS months
FROM store.cdrs c JOIN store.runs r USING (run_id) JOIN store.runs o ON o.run_id = c.opening_run_id
WHERE origin IS NULL AND list_contains($run_ids::INTEGER[], c.run_id)
    AND (since = 'year_end' OR c.run_id NOT IN (
        SELECT run_id FROM store.spanned_runs WHERE list_contains($run_ids::INTEGER[], later_run_id)))
