-- The verdict on what each segment holds, and the rank of its alert while that is open.
SELECT line, segment, verdict, sentence, open.review_rank
FROM store.verdicts
LEFT JOIN (
    SELECT line, segment, min(review_rank) AS review_rank FROM alerts
    WHERE run_id = $run_id AND acknowledged_by IS NULL GROUP BY ALL
) open USING (line, segment)
WHERE run_id = $run_id AND level = 'segment'
