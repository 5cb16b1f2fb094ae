-- Pairs of names under which different loads hold the same amounts: in ten cells, or three amounts if the later load was
-- meant to supersede, and half of what one of them has in the months that both reach. Names that one file has side by
-- side are two books, however alike.
WITH marks AS MATERIALIZED ({marks}),
names AS (SELECT DISTINCT load_id, line, segment FROM store.{rows} SEMI JOIN chosen_loads USING (load_id)),
months AS (SELECT line, segment, month, count(*) AS marks FROM marks GROUP BY ALL),
reach AS (SELECT line, segment, min(month) AS first_month, max(month) AS last_month FROM months GROUP BY ALL),
pairs AS (
    SELECT a.line AS old_line, a.segment AS old_segment, b.line AS new_line, b.segment AS new_segment,
        max(a.load_id) AS old_load, max(b.load_id) AS new_load, count(*) AS matches,
        count(DISTINCT (place, month)) AS cells
    FROM marks a JOIN marks b USING (place, month, mark)
    WHERE a.load_id < b.load_id AND (a.line <> b.line OR a.segment <> b.segment)
    GROUP BY ALL HAVING count(DISTINCT mark) >= 3
)
SELECT old_line, old_segment, new_line, new_segment, old_load, new_load, coalesce(appends, NOT supersedes) AS is_appended
FROM pairs p
JOIN store.loads ON load_id = new_load
JOIN reach a ON a.line = old_line AND a.segment IS NOT DISTINCT FROM old_segment
JOIN reach b ON b.line = new_line AND b.segment IS NOT DISTINCT FROM new_segment
WHERE (supersedes OR cells >= 10) AND 2 * matches >= least(
        (SELECT sum(marks) FROM months m WHERE m.line = a.line AND m.segment IS NOT DISTINCT FROM a.segment
            AND month BETWEEN b.first_month AND b.last_month),
        (SELECT sum(marks) FROM months m WHERE m.line = b.line AND m.segment IS NOT DISTINCT FROM b.segment
            AND month BETWEEN a.first_month AND a.last_month))
    AND NOT EXISTS (
        FROM names x JOIN names y USING (load_id)
        WHERE x.line = old_line AND x.segment = coalesce(old_segment, x.segment)
            AND y.line = new_line AND y.segment = coalesce(new_segment, y.segment))
-- One pair for two lines: that of the lines themselves, if they repeat each other whole.
QUALIFY row_number() OVER (
    PARTITION BY old_line, new_line ORDER BY new_load DESC, old_segment NULLS FIRST, new_segment NULLS FIRST) = 1
ORDER BY old_line, new_line
