-- The verdict on what each segment holds, and the rank and number of its alert while that is open.
SELECT line, segment, verdict, sentence, open.review_rank, open.alert_id
FROM store.verdicts
LEFT JOIN (
    SELECT line, segment, min(review_rank) AS review_rank, arg_min(alert_id, review_rank) AS alert_id FROM alerts
    WHERE run_id = $run_id AND acknowledged_by IS NULL GROUP BY ALL
) open USING (line, segment)
WHERE run_id = $run_id AND level = 'segment'
