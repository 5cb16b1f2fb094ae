-- As replaced_files.sql, for loss runs: a row comes again if the load has its claim at the same date.
WITH marked AS NOT MATERIALIZED (
    SELECT
        load_id, source_row // $file_rows AS position, evaluation_date,
        hash(coalesce(new_name, line), evaluation_date) AS run, hash(run, claim_id) AS entry
    FROM store.balance_rows LEFT JOIN new_names USING (line)
),
runs AS (
    SELECT load_id, supersedes, hash(coalesce(new_name, line), evaluation_date) AS run
    FROM store.loss_runs LEFT JOIN new_names USING (line)
),
replaced AS MATERIALIZED (
    SELECT c.load_id, position, count(*) AS rows, max(evaluation_date) AS last_date, min(entry, $sample) AS sample
    FROM marked c
    SEMI JOIN chosen_loads USING (load_id)
    SEMI JOIN (FROM runs WHERE load_id = $load_id) USING (run)
    ANTI JOIN (FROM runs SEMI JOIN chosen_loads USING (load_id) WHERE supersedes AND load_id < $load_id) s
        ON s.run = c.run AND s.load_id > c.load_id
    WHERE c.load_id < $load_id
    GROUP BY ALL
),
sampled AS MATERIALIZED (SELECT load_id, position, rows, last_date, unnest(sample) AS entry FROM replaced),
entries AS (SELECT DISTINCT entry, true AS recurs FROM marked SEMI JOIN sampled USING (entry) WHERE load_id = $load_id)
SELECT load_id, position, rows, last_date, count(recurs) / count(*) AS same, count(recurs) / count(*) AS alike
FROM sampled LEFT JOIN entries USING (entry)
GROUP BY load_id, position, rows, last_date
ORDER BY load_id, position
