SELECT
    a.review_rank, line, segment, basis, model, a.verdict, a.sign, since_year, evidence_cdr,
    array_to_string(series, ', ') AS series, a.sentence, alert_id, acknowledged_by, acknowledged_at, reason
FROM alerts a JOIN store.sign_runs USING (run_id, line, segment, basis, model)
WHERE run_id = $run_id
ORDER BY alert_id
