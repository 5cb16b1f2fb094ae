SELECT line, segment, basis, origin, model, latest, paid, ultimate, reserve, prior, developed
FROM store.results WHERE run_id = $run_id AND origin IS NOT NULL
ORDER BY model <> 'selected', model <> 'booked', model, line, segment, basis, origin_month
