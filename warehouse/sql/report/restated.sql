SELECT line, segment, basis, origin, age, restated_date, was, now, coalesce(now, 0) - coalesce(was, 0) AS difference
FROM restated_history WHERE run_id = $run_id
ORDER BY abs(difference) DESC, line, segment, basis, origin, age
