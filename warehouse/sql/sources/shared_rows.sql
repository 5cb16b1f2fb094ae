-- For two files of a load: how many sampled rows of one lie within the other's lines and dates, and how many of those
-- the other has too, wholly (`same`) or but for the amounts (`alike`). The sample bounds the memory, and holds each
-- file's first and last day, where extracts overlap most often.
WITH marked AS NOT MATERIALIZED (
    SELECT
        source_row // $file_rows AS file, line, transaction_date AS day, claim_id IS NOT NULL AS has_id,
        hash(line, segment, claim_id, accident_date, transaction_date) AS entry, hash(paid, case_change) AS amounts
    FROM store.claim_rows WHERE load_id = $load_id
),
spans AS MATERIALIZED (SELECT file, line, min(day) AS first_day, max(day) AS last_day FROM marked GROUP BY ALL),
overlapping AS MATERIALIZED (
    SELECT a.* FROM spans a SEMI JOIN spans b
        ON a.line = b.line AND a.file <> b.file AND a.first_day <= b.last_day AND b.first_day <= a.last_day
),
picked AS MATERIALIZED (
    SELECT unnest(min(entry, $sample)) AS entry
    FROM marked JOIN overlapping USING (file, line)
    GROUP BY file, line, day = first_day, day = last_day
),
entries AS MATERIALIZED (
    SELECT file, line, day, has_id, entry, count(*) AS rows, list(DISTINCT amounts) AS amounts
    FROM marked SEMI JOIN picked USING (entry) GROUP BY ALL
),
matches AS MATERIALIZED (
    SELECT
        a.file, b.file AS other, sum(len(list_intersect(a.amounts, b.amounts)) / len(a.amounts)) AS same,
        count(*) FILTER (a.has_id OR a.rows = b.rows) AS alike
    FROM entries a JOIN entries b ON a.entry = b.entry AND a.file <> b.file GROUP BY ALL
),
days AS (SELECT file, line, day, count(*) AS entries FROM entries GROUP BY ALL)
SELECT m.file, other, same, alike, sum(entries)::BIGINT AS within
FROM matches m
JOIN spans s ON s.file = other
JOIN days d ON d.file = m.file AND d.line = s.line AND day BETWEEN first_day AND last_day
GROUP BY ALL
ORDER BY ALL
