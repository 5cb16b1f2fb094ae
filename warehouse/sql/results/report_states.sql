-- What each date's report rests on: the current runs up to that date, and the approval of its own.
SELECT valuation_date, run_id, history_changed,
    concat_ws(' ', string_agg(run_id, ' ') OVER (ORDER BY valuation_date), 'approved ' || approved_at) AS stamp
FROM runs WHERE is_current ORDER BY valuation_date
