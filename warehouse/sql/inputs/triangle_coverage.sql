SELECT line, segment, list(DISTINCT valuation_month) FILTER (
    months_ahead = 0 AND (paid IS NOT NULL OR reported IS NOT NULL)
) AS valuation_months
FROM named_triangle_rows SEMI JOIN chosen_loads USING (load_id)
GROUP BY line, segment
