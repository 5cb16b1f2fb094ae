SELECT * EXCLUDE (backtest_id), ks < ks_limit AS ranges_hold FROM backtest_scores
ORDER BY line NULLS FIRST, target DESC, basis, rank NULLS LAST, model
