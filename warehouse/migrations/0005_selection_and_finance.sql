CREATE TABLE store.selections (
    run_id       INTEGER NOT NULL,
    line         VARCHAR NOT NULL,
    segment      VARCHAR NOT NULL,
    basis        VARCHAR NOT NULL,
    origin_month INTEGER NOT NULL,
    origin       VARCHAR NOT NULL,
    model        VARCHAR NOT NULL,  -- or override
    weight       DOUBLE NOT NULL,
    ultimate     DOUBLE NOT NULL,
    developed    DOUBLE,
    is_fallback  BOOLEAN NOT NULL,
    reason       VARCHAR,
    author       VARCHAR
);

-- Of the selected reserve. `period` counts origin periods from the valuation date.
CREATE TABLE store.cash_flows (
    run_id          INTEGER NOT NULL,
    line            VARCHAR NOT NULL,
    segment         VARCHAR NOT NULL,
    basis           VARCHAR NOT NULL,
    origin_month    INTEGER NOT NULL,
    origin          VARCHAR NOT NULL,
    period          INTEGER NOT NULL,
    period_end      DATE NOT NULL,
    payment         DOUBLE NOT NULL,
    discount_factor DOUBLE,
    timing          VARCHAR NOT NULL
);

CREATE TABLE store.totals (
    run_id                 INTEGER NOT NULL,
    level                  VARCHAR NOT NULL,  -- segment (for `selected` only), line or portfolio
    line                   VARCHAR,
    segment                VARCHAR,
    basis                  VARCHAR NOT NULL,
    model                  VARCHAR NOT NULL,
    segments               INTEGER NOT NULL,
    segments_left_out      INTEGER NOT NULL,
    segments_without_error INTEGER NOT NULL,
    latest                 DOUBLE,
    ultimate               DOUBLE,
    reserve                DOUBLE,
    ibnr                   DOUBLE,
    se                     DOUBLE,
    undiversified_se       DOUBLE,
    one_year_se            DOUBLE,
    present_value          DOUBLE,
    risk_adjustment        DOUBLE,
    reserve_risk           DOUBLE
);

CREATE VIEW selection AS
SELECT valuation_date, line, segment, basis, origin, model, weight, ultimate, developed, is_fallback, reason, author, run_id
FROM store.selections JOIN store.current_runs USING (run_id);

CREATE VIEW cash_flows AS
SELECT
    valuation_date, line, segment, basis, origin, period, period_end, payment, discount_factor,
    payment * discount_factor AS present_value, timing, run_id
FROM store.cash_flows JOIN store.current_runs USING (run_id);

CREATE VIEW line_totals AS
SELECT
    valuation_date, line, basis, model, latest, ultimate, reserve, ibnr, se, undiversified_se - se AS diversification,
    one_year_se, segments, segments_left_out, segments_without_error, run_id
FROM store.totals JOIN store.current_runs USING (run_id) WHERE level = 'line';

CREATE VIEW portfolio_totals AS
SELECT
    valuation_date, basis, model, latest, ultimate, reserve, ibnr, se, undiversified_se - se AS diversification,
    one_year_se, segments, segments_left_out, segments_without_error, run_id
FROM store.totals JOIN store.current_runs USING (run_id) WHERE level = 'portfolio';

CREATE VIEW finance AS
SELECT
    valuation_date, level, line, segment, basis, reserve, present_value, risk_adjustment, reserve_risk,
    segments_left_out, run_id
FROM store.totals JOIN store.current_runs USING (run_id) WHERE model = 'selected';

-- Each origin's selected ultimate at every year end, and at the latest close.
CREATE VIEW claims_development AS
SELECT
    c.valuation_date, line, segment, basis, origin,
    (12 * year(c.valuation_date) + month(c.valuation_date) - origin_month)::INTEGER AS age_months,
    ultimate, CASE WHEN has_paid THEN paid END AS paid, reserve, run_id
FROM store.results JOIN store.current_runs c USING (run_id) JOIN store.runs USING (run_id)
JOIN (SELECT run_id, line, segment, count(paid) > 0 AS has_paid FROM store.cells GROUP BY ALL) USING (run_id, line, segment)
WHERE model = 'selected' AND origin IS NOT NULL
    AND (is_year_end OR c.valuation_date = (SELECT max(valuation_date) FROM store.current_runs));
