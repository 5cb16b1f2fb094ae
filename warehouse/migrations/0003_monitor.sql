-- The monitor. A sign is 1 for a release, -1 for a loss and 0 for neither. Years are financial years.

CREATE TABLE store.sign_runs (
    run_id                  INTEGER NOT NULL,
    line                    VARCHAR NOT NULL,
    segment                 VARCHAR NOT NULL,
    basis                   VARCHAR NOT NULL,
    model                   VARCHAR NOT NULL,
    verdict                 VARCHAR NOT NULL,  -- too_short, noise, change or bias
    sentence                VARCHAR NOT NULL,
    review_rank             INTEGER,           -- of the segment, from 1; null unless this series is change or bias
    years                   INTEGER NOT NULL,  -- complete years with a CDR
    -- Runs of the CDR as cdr_history shows it.
    sign                    INTEGER NOT NULL,
    length                  INTEGER NOT NULL,
    cumulative_cdr          DOUBLE NOT NULL,
    p_value                 DOUBLE NOT NULL,
    longest_sign            INTEGER NOT NULL,
    longest_length          INTEGER NOT NULL,
    longest_p_value         DOUBLE NOT NULL,
    quarters                INTEGER NOT NULL,
    quarter_sign            INTEGER,
    quarter_length          INTEGER,
    quarter_cumulative_cdr  DOUBLE,
    quarter_p_value         DOUBLE,
    quarter_longest_sign    INTEGER,
    quarter_longest_length  INTEGER,
    quarter_longest_p_value DOUBLE,
    unfinished_months       INTEGER NOT NULL,
    unfinished_cdr          DOUBLE,
    -- From here on CDRs are net of what a new age of the triangle caused. First, the last complete year.
    last_year               INTEGER NOT NULL,
    last_cdr                DOUBLE,
    last_se                 DOUBLE,
    last_z                  DOUBLE,
    z_scatter               DOUBLE,            -- the standard deviation of all years' z
    se_source               VARCHAR,           -- the model whose error stands in; null for the series' own
    -- The years from evidence_from to last_year, which the verdict rests on.
    evidence_from           INTEGER,
    evidence_years          INTEGER NOT NULL,
    evidence_sign           INTEGER NOT NULL,
    evidence_signed_years   INTEGER NOT NULL,  -- those with that sign
    evidence_cdr            DOUBLE,
    evidence_se             DOUBLE,
    evidence_z              DOUBLE,
    evidence_share          DOUBLE,            -- of the reserve that opened them
    evidence_new_age_cdr    DOUBLE,            -- left out of evidence_cdr
    drift_p_value           DOUBLE,
    drift_q_value           DOUBLE,
    -- The likeliest jump, whether or not it is significant.
    jump_basis              VARCHAR,
    jump_year               INTEGER,
    jump_year_probability   DOUBLE,
    jump_size               DOUBLE,
    jump_size_sd            DOUBLE,
    jump_p_value            DOUBLE,
    jump_q_value            DOUBLE
);

CREATE TABLE store.triangle_tests (
    run_id                INTEGER NOT NULL,
    line                  VARCHAR NOT NULL,
    segment               VARCHAR NOT NULL,
    basis                 VARCHAR NOT NULL,
    jump_year             INTEGER,
    jump_year_probability DOUBLE,
    jump_size             DOUBLE,
    jump_size_sd          DOUBLE,
    jump_p_value          DOUBLE,
    jump_q_value          DOUBLE,
    calendar_statistic    DOUBLE,
    calendar_mean         DOUBLE,
    calendar_variance     DOUBLE,
    calendar_p_value      DOUBLE,
    correlation_statistic DOUBLE,
    correlation_variance  DOUBLE,
    correlation_p_value   DOUBLE
);

-- Given that there was one jump: the chance of each year, and the size if it was that year.
CREATE TABLE store.jump_posterior (
    run_id        INTEGER NOT NULL,
    line          VARCHAR NOT NULL,
    segment       VARCHAR NOT NULL,
    basis         VARCHAR NOT NULL,
    calendar_year INTEGER NOT NULL,
    probability   DOUBLE NOT NULL,
    size          DOUBLE NOT NULL,
    size_sd       DOUBLE NOT NULL
);

-- Only for a plausible jump: from its likeliest year until three years after the close's.
CREATE TABLE store.jump_trail (
    run_id        INTEGER NOT NULL,
    line          VARCHAR NOT NULL,
    segment       VARCHAR NOT NULL,
    basis         VARCHAR NOT NULL,
    calendar_year INTEGER NOT NULL,
    expected_cdr  DOUBLE NOT NULL
);

-- One finding in one segment. `basis`, `model` and `sentence` are those of its leading series.
CREATE TABLE store.alerts (
    run_id      INTEGER NOT NULL,
    position    INTEGER NOT NULL,
    review_rank INTEGER NOT NULL,
    line        VARCHAR NOT NULL,
    segment     VARCHAR NOT NULL,
    verdict     VARCHAR NOT NULL,
    sign        INTEGER NOT NULL,
    since_year  INTEGER NOT NULL,  -- that of the jump, or the first of the evidence for a bias
    basis       VARCHAR NOT NULL,
    model       VARCHAR NOT NULL,
    series      VARCHAR[] NOT NULL,  -- all that show it, as model/basis
    held        VARCHAR[] NOT NULL,  -- which of booked and selected are among them
    sentence    VARCHAR NOT NULL
);

CREATE TABLE store.acknowledgements (
    acknowledgement_id INTEGER NOT NULL,
    alert_id           INTEGER NOT NULL,
    acknowledged_by    VARCHAR NOT NULL,
    acknowledged_at    TIMESTAMP NOT NULL,
    reason             VARCHAR NOT NULL
);

CREATE VIEW sign_runs AS
SELECT
    valuation_date, line, segment, basis, model, sign, length, cumulative_cdr, p_value, verdict, sentence, years, run_id
FROM store.sign_runs JOIN store.current_runs USING (run_id);

CREATE VIEW monitor AS
SELECT valuation_date, m.* EXCLUDE (run_id), run_id FROM store.sign_runs m JOIN store.current_runs USING (run_id);

CREATE VIEW cdr_scores AS
SELECT
    last_year AS calendar_year, line, segment, basis, model, last_cdr AS cdr, last_se AS one_year_se, last_z AS z,
    se_source, valuation_date, run_id
FROM monitor WHERE unfinished_months = 0 AND last_cdr IS NOT NULL;

CREATE VIEW triangle_tests AS
SELECT valuation_date, t.* EXCLUDE (run_id), run_id FROM store.triangle_tests t JOIN store.current_runs USING (run_id);

CREATE VIEW jump_posterior AS
SELECT valuation_date, p.* EXCLUDE (run_id), run_id FROM store.jump_posterior p JOIN store.current_runs USING (run_id);

CREATE VIEW jump_trail AS
SELECT valuation_date, t.* EXCLUDE (run_id), run_id FROM store.jump_trail t JOIN store.current_runs USING (run_id);

-- Runs are only appended, so an alert keeps its number.
CREATE VIEW store.numbered_alerts AS
SELECT (row_number() OVER (ORDER BY run_id, position))::INTEGER AS alert_id, valuation_date, calendar_year, a.*
FROM store.alerts a JOIN store.runs USING (run_id);

-- An acknowledgement holds from its close on, for the same finding: the same segment, verdict and direction, the same
-- year of a jump or evidence of a bias that reaches back to that close, a series in common, and no held reserve newly
-- among them.
CREATE VIEW alerts AS
SELECT
    a.alert_id, a.valuation_date, a.review_rank, a.line, a.segment, a.verdict, a.sign, a.since_year, a.basis, a.model,
    a.series, a.sentence, k.reason IS NULL AS is_open, k.acknowledged_by, k.acknowledged_at, k.reason, a.run_id
FROM store.numbered_alerts a
JOIN store.current_runs USING (run_id)
LEFT JOIN (SELECT * FROM store.acknowledgements JOIN store.numbered_alerts USING (alert_id)) k
    ON k.line = a.line AND k.segment = a.segment AND k.verdict = a.verdict AND k.sign = a.sign
    AND k.valuation_date <= a.valuation_date
    AND CASE a.verdict WHEN 'change' THEN a.since_year = k.since_year ELSE a.since_year <= k.calendar_year END
    AND list_has_any(k.series, a.series) AND list_has_all(k.held, a.held)
QUALIFY row_number() OVER (PARTITION BY a.alert_id ORDER BY k.acknowledgement_id DESC) = 1;
