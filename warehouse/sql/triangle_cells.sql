-- Cells up to the valuation month, and any that lie beyond the calendar, which validation must see.
SELECT
    line, segment, origin_month, valuation_month,
    max(value) FILTER (field = 'paid') AS paid,
    max(value) FILTER (field = 'reported') AS reported,
    max(value) FILTER (field = 'booked_ultimate') AS booked_ultimate,
    max(value) FILTER (field = 'claim_count') AS claim_count,
    max(value) FILTER (field = 'premium') AS premium,
    max(value) FILTER (field = 'exposure') AS exposure,
    max(value) FILTER (field = 'prior_ultimate') AS prior_ultimate,
    max(copies) AS copies,
    max(months_ahead) AS months_ahead
FROM (
    SELECT line, segment, origin_month, valuation_month, field,
        max(value) AS value, count(*) AS copies, max(months_ahead) AS months_ahead
    FROM triangle_values
    WHERE valuation_month <= $month OR months_ahead > 0
    GROUP BY ALL
)
GROUP BY line, segment, origin_month, valuation_month
ORDER BY line, segment, origin_month, valuation_month
