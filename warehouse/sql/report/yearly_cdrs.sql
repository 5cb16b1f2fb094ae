-- Each segment's CDR of each year, from the year's last close up to this one, with what the monitor measured it by.
WITH closes AS (
    SELECT run_id, valuation_date, calendar_year FROM store.current_runs
    WHERE valuation_date <= (SELECT valuation_date FROM store.runs WHERE run_id = $run_id)
    QUALIFY valuation_date = max(valuation_date) OVER (PARTITION BY calendar_year)
)
SELECT
    line, segment, basis, model, c.calendar_year, cdr, new_age_cdr, opening_reserve, one_year_se,
    opening_run_id, date_diff('month', o.valuation_date, c.valuation_date) AS months,
    last_se, se_source, unfinished_months
FROM store.cdrs JOIN closes c USING (run_id) LEFT JOIN store.sign_runs USING (run_id, line, segment, basis, model)
JOIN store.runs o ON o.run_id = opening_run_id
WHERE since = 'year_end' AND origin IS NULL AND cdr IS NOT NULL
ORDER BY basis, line, segment, model, c.calendar_year
