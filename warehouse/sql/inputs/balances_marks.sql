-- A mark for the amounts of each month of accident in each run, by segment and for the whole line.
SELECT loaded_line AS line, segment, last_day(accident_date) AS place, evaluation_date AS month, max(load_id) AS load_id,
    hash(sum(coalesce(paid, reported)), min(accident_date)) AS mark
FROM loaded_balances WHERE NOT is_superseded
GROUP BY loaded_line, place, month, ROLLUP (segment)
HAVING sum(coalesce(paid, reported)) <> 0
