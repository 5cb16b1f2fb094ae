-- A run of an earlier release has no verdict on what is held. Its segments may have several alerts, each on some CDRs.
SELECT
    a.review_rank, a.line, a.segment, a.basis, a.model, a.verdict, a.sign, since_year,
    coalesce(at_stake, abs(evidence_cdr)) AS at_stake, array_to_string(series, ', ') AS series, a.sentence, alert_id,
    acknowledged_by, acknowledged_at, reason
FROM alerts a
LEFT JOIN store.sign_runs s USING (run_id, line, segment, basis, model)
LEFT JOIN store.verdicts v
    ON v.run_id = a.run_id AND v.line IS NOT DISTINCT FROM a.line AND v.segment IS NOT DISTINCT FROM a.segment
WHERE a.run_id = $run_id
ORDER BY a.review_rank, a.model NOT IN ('booked', 'selected'), at_stake DESC, alert_id
