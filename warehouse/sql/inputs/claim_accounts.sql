-- What became of every transaction that was loaded. The fate `loaded` is all of them.
WITH fates AS (
    SELECT line, row_count, paid, case_change, CASE
        WHEN is_superseded THEN 'superseded'
        WHEN is_late THEN 'after_valuation'
        ELSE 'expected' END AS fate
    FROM loaded_claims($day)
), sums AS (
    SELECT line, fate, sum(row_count) AS rows, sum(paid) AS paid, sum(paid) + coalesce(sum(case_change), 0) AS reported
    FROM fates GROUP BY line, fate
)
SELECT line, coalesce(fate, 'loaded') AS fate,
    sum(rows)::DOUBLE AS rows, sum(paid)::DOUBLE AS paid, sum(reported)::DOUBLE AS reported
FROM sums GROUP BY line, ROLLUP (sums.fate)
