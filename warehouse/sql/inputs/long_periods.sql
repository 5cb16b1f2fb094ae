-- The months that loads with transactions by quarter or year cover. Within such a period nothing is known.
SELECT
    line, (12 * year(first_date) + month(first_date) - 2)::INTEGER AS month_before,
    (12 * year(last_date) + month(last_date) - 1)::INTEGER AS last_month, period_months
FROM named_claim_spans SEMI JOIN chosen_loads USING (load_id) WHERE period_months > 1
