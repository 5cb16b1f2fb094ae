-- The one-year errors that year-end closes predicted for lines and the portfolio.
SELECT run_id AS opening_run_id, line, segment, basis, model, segments, one_year_se AS predicted_se
FROM store.totals JOIN store.runs USING (run_id)
WHERE level <> 'segment' AND is_year_end
