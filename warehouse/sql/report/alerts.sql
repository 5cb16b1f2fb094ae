-- A segment's first alert is the one that earns it its rank: on a held reserve, with the most money in question.
SELECT
    a.review_rank, line, segment, basis, model, a.verdict, a.sign, since_year, evidence_cdr,
    array_to_string(series, ', ') AS series, a.sentence, alert_id, acknowledged_by, acknowledged_at, reason
FROM alerts a JOIN store.sign_runs USING (run_id, line, segment, basis, model)
WHERE run_id = $run_id
ORDER BY a.review_rank, model NOT IN ('booked', 'selected'), abs(evidence_cdr) DESC, alert_id
