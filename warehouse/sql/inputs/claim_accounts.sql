-- What became of every transaction that was loaded. The fate `loaded` is all of them.
WITH fates AS (
    SELECT line, paid, paid + coalesce(case_change, 0) AS reported, CASE
        WHEN is_superseded THEN 'superseded'
        WHEN greatest(transaction_date, accident_date) > $day THEN 'after_valuation'
        ELSE 'expected' END AS fate
    FROM loaded_claims
), sums AS (
    SELECT line, fate, count(*) AS rows, sum(paid) AS paid, sum(reported) AS reported FROM fates GROUP BY ALL
)
SELECT line, coalesce(fate, 'loaded') AS fate,
    sum(rows)::DOUBLE AS rows, sum(paid)::DOUBLE AS paid, sum(reported)::DOUBLE AS reported
FROM sums GROUP BY line, ROLLUP (sums.fate)
