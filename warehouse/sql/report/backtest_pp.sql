-- At most 201 points a curve: the first in each step of 0.005.
SELECT target, basis, model, min(expected) AS expected_percentile, min(percentile) AS percentile
FROM backtest_pp
GROUP BY target, basis, model, round(200 * expected)
ORDER BY target DESC, basis, model, expected_percentile
