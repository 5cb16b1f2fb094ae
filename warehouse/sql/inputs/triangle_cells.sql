-- Cells up to the valuation month, and any that lie beyond the calendar, which validation must see.
SELECT
    line, segment, origin_month, valuation_month,
    {measures_from_values},
    max(copies) AS copies,
    max(months_ahead) AS months_ahead,
    max(origin_length) AS origin_length
FROM (
    SELECT line, segment, origin_month, valuation_month, field,
        max(value) AS value, count(*) AS copies, max(months_ahead) AS months_ahead, max(origin_length) AS origin_length
    FROM triangle_values
    WHERE valuation_month <= $month OR months_ahead > 0
    GROUP BY ALL
)
GROUP BY line, segment, origin_month, valuation_month
ORDER BY line, segment, origin_month, valuation_month
