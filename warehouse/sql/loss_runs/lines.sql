-- Each line's runs, with what is needed to tell whether they speak for a date.
SELECT line, min(evaluation_date) AS first_run, max(evaluation_date) FILTER (evaluation_date <= $day) AS last_run,
    (SELECT list(month ORDER BY month) FROM run_months m WHERE m.line = r.line) AS months,
    line IN (SELECT line FROM claim_steps WHERE NOT has_paid) AS lacks_paid,
    (SELECT min(accident_date) FROM loaded_balances b WHERE b.line = r.line AND NOT is_superseded) AS first_accident
FROM loaded_runs r GROUP BY line ORDER BY line
