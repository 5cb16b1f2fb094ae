-- Lines whose dates do not list all claims: open ones keep missing a date and coming back, or the dates are any days
-- and most claims are gone by the next.
WITH sightings AS (
    SELECT line, count(*) FILTER (next_run IS NOT NULL) AS followed,
        count(*) FILTER (next_run IS NOT NULL AND is_open) AS open,
        count(DISTINCT evaluation_date) FILTER (evaluation_date + 3 < last_day(evaluation_date))
            / count(DISTINCT evaluation_date) AS share_within_months
    FROM (SELECT line, evaluation_date, claim_id, bool_or(reported <> paid) AS is_open FROM seen_balances GROUP BY ALL)
    JOIN next_runs USING (line, evaluation_date) GROUP BY line
), absences AS (
    SELECT line, count(*) AS absent, count(*) FILTER (next_seen IS NOT NULL AND reported <> reported_if_gone) AS returns
    FROM claim_steps WHERE gone_at IS NOT NULL GROUP BY line
)
SELECT line FROM sightings JOIN absences USING (line)
WHERE (returns > 1 AND 3 * returns > open) OR (share_within_months > 0.5 AND 2 * absent > followed)
ORDER BY line
