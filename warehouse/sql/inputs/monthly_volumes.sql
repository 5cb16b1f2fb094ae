-- For each month up to the valuation, the row of the latest revision known by then. `months` is the row's length.
SELECT line, segment, field, month::INTEGER AS month, value, months, origin_month AS row_start, load_id, known_from
FROM (SELECT *, unnest(range(origin_month, origin_month + months)) AS month FROM exposure_values)
WHERE month <= $month AND coalesce(known_from <= $day, true)
QUALIFY row_number() OVER (PARTITION BY line, segment, field, month ORDER BY known_from DESC NULLS LAST, load_id DESC) = 1
ORDER BY line, segment, field, month
