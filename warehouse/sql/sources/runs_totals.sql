-- The last loss run of each line in a load, exactly, for the user to compare with its source.
SELECT
    line, count(*) AS rows, sum(paid) AS paid, sum(reported) - sum(paid) AS case_reserve, sum(reported) AS reported,
    evaluation_date AS last_date
FROM store.balance_rows
SEMI JOIN (SELECT line, max(evaluation_date) AS evaluation_date FROM store.loss_runs WHERE load_id = $load_id GROUP BY line)
    USING (line, evaluation_date)
WHERE load_id = $load_id
GROUP BY line, evaluation_date
ORDER BY line
