-- Diagonal effects as departures from the level that they move about, which is 0 for the additive ones.
WITH levels AS (
    SELECT line, segment, basis, model, value AS level FROM store.parameters WHERE run_id = $run_id AND name = 'level'
)
SELECT
    line, segment, basis, model, period,
    max(CASE name WHEN 'effect' THEN value - level WHEN 'diagonal_effect' THEN value END) AS effect,
    max(value) FILTER (name IN ('effect_se', 'diagonal_effect_se')) AS effect_error,
    max(value - level) FILTER (name = 'observed_effect') AS observed
FROM store.parameters JOIN levels USING (line, segment, basis, model)
WHERE run_id = $run_id AND period IS NOT NULL
    AND name IN ('effect', 'effect_se', 'observed_effect', 'diagonal_effect', 'diagonal_effect_se')
GROUP BY line, segment, basis, model, period
HAVING effect IS NOT NULL
ORDER BY basis, line, segment, model, period
