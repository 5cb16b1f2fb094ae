-- Each origin's volumes for its months up to the valuation. A month takes its share of the latest
-- revision known by then; an origin with a month that no row covers is left unknown.
WITH by_month AS (
    SELECT *, month - (month - $year_end_month) % $period AS origin
    FROM (SELECT *, unnest(range(origin_month, origin_month + months)) AS month FROM exposure_values)
    WHERE month <= $month AND coalesce(known_from <= $day, true)
    QUALIFY row_number() OVER (
        PARTITION BY line, segment, field, month ORDER BY known_from DESC NULLS LAST, load_id DESC
    ) = 1
), by_row AS (
    SELECT line, segment, field, origin, origin_month, min(month) AS first_month,
        count(*) AS covered, any_value(value) * (count(*) / any_value(months)) AS share
    FROM by_month GROUP BY line, segment, field, origin, origin_month, load_id, known_from
), by_origin AS (
    SELECT line, segment, field, origin, sum(share ORDER BY first_month) AS value,
        sum(covered) AS covered, min(first_month) AS first_month
    FROM by_row GROUP BY line, segment, field, origin
)
SELECT
    line, segment, origin::INTEGER AS origin_month,
    {volumes_from_values}
FROM by_origin
WHERE covered = least($period, $month - origin + 1)
GROUP BY line, segment, origin
ORDER BY line, segment, origin
