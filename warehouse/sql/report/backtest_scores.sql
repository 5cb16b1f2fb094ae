SELECT * EXCLUDE (backtest_id) FROM backtest_scores
ORDER BY line NULLS FIRST, target DESC, basis, rank NULLS LAST, model
