SELECT
    valuation_date, line, segment, basis, model, t.status, latest, ultimate, reserve, ibnr, se, one_year_se,
    sign, length, cumulative_cdr, p_value, verdict, t.run_id
FROM reserve_totals t LEFT JOIN sign_runs USING (valuation_date, line, segment, basis, model)
WHERE valuation_date = $day
ORDER BY line, segment, basis, model
