-- Runs that lack most of the claims before them for good, and bring others with the same accident dates and paid.
WITH gone AS (
    SELECT line, gone_at AS day, claim_id, accident_date, paid FROM claim_steps
    WHERE gone_at IS NOT NULL AND next_seen IS NULL AND paid > 0
), twins AS (
    SELECT line, day, g.claim_id, min(n.claim_id) AS new_id
    FROM gone g JOIN claim_steps n USING (line, accident_date)
    WHERE n.evaluation_date = day AND n.rows_change = n.rows AND n.paid = g.paid
    GROUP BY ALL
)
SELECT line, day, min(claim_id), arg_min(new_id, claim_id)
FROM twins JOIN (SELECT line, day, count(*) AS claims FROM gone GROUP BY ALL) USING (line, day)
GROUP BY line, day, claims HAVING count(*) >= 5 AND 5 * count(*) >= claims
ORDER BY ALL
