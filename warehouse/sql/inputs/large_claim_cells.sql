-- What large claims take out of each month, as increments. Capping takes what a claim has reached above the
-- threshold; setting apart takes all of a claim that has been above it by $large_by. Without ids a row is a claim.
-- The claims whose keys are in $also are set apart whatever their size.
WITH thresholds AS (
    SELECT unnest($lines::VARCHAR[]) AS line, unnest($thresholds::DECIMAL(18, 6)[]) AS threshold,
        unnest($set_apart::BOOLEAN[]) AS set_apart
), movements AS NOT MATERIALIZED (
    SELECT *, coalesce('claim ' || claim_id, 'row ' || load_id || ' ' || row_id) AS claim,
        paid + coalesce(case_change, 0) AS reported, greatest(accident_date, transaction_date) AS day
    FROM reserving_claims JOIN thresholds USING (line)
    WHERE transaction_date <= $large_by AND accident_date <= $large_by
), candidates AS (
    SELECT line, segment, claim FROM movements GROUP BY line, segment, claim
    HAVING sum(greatest(paid, reported, 0)) > any_value(threshold)
        OR concat_ws(chr(31), line, segment, claim) IN (SELECT unnest($also::VARCHAR[]))
), by_month AS (
    SELECT
        line, segment, claim, threshold, set_apart,
        12 * year(accident_date) + month(accident_date) - 1 AS accident_month,
        12 * year(day) + month(day) - 1 AS month,
        day, paid, reported
    FROM movements JOIN candidates USING (line, segment, claim)
), by_day AS (
    SELECT line, segment, claim, threshold, set_apart, accident_month, month, day,
        sum(paid) AS paid, sum(reported) AS reported
    FROM by_month GROUP BY ALL
), running AS (
    SELECT *, concat_ws(chr(31), line, segment, claim) AS claim_key,
        sum(paid) OVER history AS paid_to_date, sum(reported) OVER history AS reported_to_date
    FROM by_day
    WINDOW history AS (PARTITION BY line, segment, claim ORDER BY day, accident_month)
), large AS (
    SELECT *, row_number() OVER (PARTITION BY line, segment, claim ORDER BY day, accident_month) = 1 AS is_first
    FROM running
    QUALIFY max(greatest(paid_to_date, reported_to_date)) OVER (PARTITION BY line, segment, claim) > threshold
        OR claim_key IN (SELECT unnest($also::VARCHAR[]))
)
SELECT
    line, segment, accident_month::INTEGER AS accident_month, month::INTEGER AS month,
    count(*) FILTER (is_first) AS claims,
    list(claim_key) FILTER (is_first AND set_apart) AS set_apart_keys,
    sum(CASE WHEN set_apart THEN paid
        ELSE greatest(paid_to_date, threshold) - greatest(paid_to_date - paid, threshold) END) AS excess_paid,
    sum(CASE WHEN set_apart THEN reported
        ELSE greatest(reported_to_date, threshold) - greatest(reported_to_date - reported, threshold) END
    ) AS excess_reported
FROM large
WHERE day <= $day
GROUP BY ALL
