-- Where each claim belongs. A place is a line, a segment and an accident date, and a claim number may have several
-- at once: its coverages, or other claims if numbers are reused. `run_scope` says how far to look.
CREATE OR REPLACE TEMP VIEW seen_balances AS FROM loaded_balances WHERE NOT is_superseded;

-- For every line and every line's dates, since a claim takes its dates along when it moves.
CREATE OR REPLACE TEMP TABLE next_runs AS
WITH runs AS (SELECT DISTINCT line, evaluation_date FROM loaded_runs)
SELECT l.line, d.evaluation_date, min(r.evaluation_date) OVER later AS next_run,
    min(d.evaluation_date) OVER later AS next_of_any_line
FROM (SELECT DISTINCT line FROM runs) l
CROSS JOIN (SELECT DISTINCT evaluation_date FROM runs) d
LEFT JOIN runs r ON r.line = l.line AND r.evaluation_date = d.evaluation_date
WINDOW later AS (PARTITION BY l.line ORDER BY d.evaluation_date ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING);

CREATE OR REPLACE TEMP TABLE claim_moves AS
WITH RECURSIVE known AS NOT MATERIALIZED (
    FROM seen_balances WHERE evaluation_date <= (SELECT placed_by FROM run_scope)
), numbers AS MATERIALIZED (
    SELECT claim_id, min(hash(line, segment, accident_date)) <> max(hash(line, segment, accident_date)) AS has_several
    FROM known GROUP BY claim_id
), sightings AS MATERIALIZED (
    SELECT claim_id, line, segment, accident_date, evaluation_date, sum(coalesce(paid, reported)) AS amount
    FROM known SEMI JOIN (FROM numbers WHERE has_several) USING (claim_id) GROUP BY ALL
), reuse AS (
    -- One number with two accident dates in one run is two claims. If that is common, a number alone proves nothing.
    SELECT
        100 * count(DISTINCT claim_id) FILTER (line IS NOT NULL) > (SELECT count(*) FROM numbers) AS within_lines,
        100 * count(DISTINCT claim_id) > (SELECT count(*) FROM numbers) AS anywhere
    FROM (
        SELECT claim_id, line FROM sightings GROUP BY claim_id, evaluation_date, ROLLUP (line)
        HAVING min(accident_date) < max(accident_date)
    )
), places AS MATERIALIZED (
    SELECT claim_id, line, segment, accident_date, list(evaluation_date) AS dates, max(evaluation_date) AS last_seen,
        arg_max(amount, evaluation_date) AS last_amount, max(amount) AS top_amount
    FROM sightings GROUP BY ALL
), links AS MATERIALIZED (
    -- A place leads to one that is never listed beside it, and that appears as it goes or brings its amount back.
    SELECT old.claim_id, old.line, old.segment, old.accident_date,
        new.line AS new_line, new.segment AS new_segment, new.accident_date AS new_accident_date, new.last_seen
    FROM places old
    JOIN (SELECT n.* REPLACE (CASE WHEN next_run <= placed_by THEN next_run END AS next_run) FROM next_runs n, run_scope) n
        ON n.line = old.line AND n.evaluation_date = old.last_seen
    JOIN places new ON new.claim_id = old.claim_id AND new.last_seen > old.last_seen
    CROSS JOIN reuse
    WHERE NOT list_has_any(old.dates, new.dates)
        AND (new.accident_date = old.accident_date
            OR (next_run IS NOT NULL AND NOT CASE WHEN new.line = old.line THEN within_lines ELSE anywhere END))
        AND (list_contains(new.dates, coalesce(next_run, next_of_any_line)) OR new.top_amount >= old.last_amount)
    QUALIFY row_number() OVER (
        PARTITION BY old.claim_id, old.line, old.segment, old.accident_date
        ORDER BY new.line <> old.line, new.segment <> old.segment, abs(new.accident_date - old.accident_date),
            abs(new.last_amount - old.last_amount), new.line, new.segment, new.accident_date) = 1
), chains AS (
    FROM links
    UNION ALL
    SELECT c.claim_id, c.line, c.segment, c.accident_date, l.new_line, l.new_segment, l.new_accident_date, l.last_seen
    FROM chains c JOIN links l ON l.claim_id = c.claim_id
        AND l.line = c.new_line AND l.segment = c.new_segment AND l.accident_date = c.new_accident_date
)
SELECT * EXCLUDE (last_seen) FROM chains
QUALIFY last_seen = max(last_seen) OVER (PARTITION BY claim_id, line, segment, accident_date);
