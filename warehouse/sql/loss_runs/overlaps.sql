-- The earlier runs, and whether a new load has a run of the same line and date.
SELECT old.load_id, old.line, old.evaluation_date, old.row_count, new.row_count AS new_rows
FROM loaded_runs old
LEFT JOIN (
    SELECT coalesce(new_name, line) AS line, evaluation_date, sum(row_count)::BIGINT AS row_count
    FROM store.loss_runs LEFT JOIN new_names USING (line) WHERE load_id = $load_id GROUP BY ALL
) new USING (line, evaluation_date)
WHERE NOT is_superseded ORDER BY ALL
