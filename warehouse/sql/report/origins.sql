-- The selected figures of each origin of each segment, and the models that they rest on.
WITH methods AS (
    SELECT
        line, segment, basis, origin_month, max(developed) AS developed,
        string_agg(
            CASE WHEN weight < 1 THEN printf('%.3g%% ', 100 * weight) ELSE '' END || model
                || CASE WHEN is_fallback THEN ' (fallback)' ELSE '' END,
            ' + ' ORDER BY weight DESC, model
        ) FILTER (weight > 0) AS method
    FROM store.selections WHERE run_id = $run_id
    GROUP BY line, segment, basis, origin_month
)
SELECT
    line, segment, basis, origin, latest, ultimate, reserve, ibnr, sqrt(msep) AS se, one_year_se,
    earned_share, developed, method
FROM store.results LEFT JOIN methods USING (line, segment, basis, origin_month)
WHERE run_id = $run_id AND model = 'selected' AND origin IS NOT NULL
ORDER BY basis, line, segment, origin_month
