-- What became of every row that was loaded. A run supersedes those before it, but for the claims that it has dropped.
-- The latest run is summed as it stands, so that it checks the differences from which the triangles are made.
WITH latest AS (
    SELECT line, max(evaluation_date) AS latest_run FROM loaded_runs WHERE evaluation_date <= $day GROUP BY line
), dropped AS (
    SELECT line, rows, paid, reported_if_gone AS reported FROM claim_steps
    WHERE gone_at <= $day AND coalesce(next_seen > $day, true)
), entries AS (
    SELECT line, CASE
        WHEN is_superseded THEN 'superseded'
        WHEN evaluation_date > $day THEN 'after_valuation'
        WHEN evaluation_date = latest_run AND new_line IS NULL THEN 'expected'
        ELSE 'superseded' END AS fate, count(*) AS rows, sum(paid) AS paid, sum(reported) AS reported
    FROM loaded_balances LEFT JOIN latest USING (line) LEFT JOIN claim_moves USING (claim_id, line, segment, accident_date)
    GROUP BY ALL
    UNION ALL SELECT line, 'expected', rows, paid, reported FROM dropped
    UNION ALL SELECT line, 'superseded', -rows, -paid, -reported FROM dropped
)
SELECT line, coalesce(fate, 'loaded') AS fate,
    sum(rows)::DOUBLE AS rows, sum(paid)::DOUBLE AS paid, sum(reported)::DOUBLE AS reported
FROM entries GROUP BY line, ROLLUP (entries.fate)
