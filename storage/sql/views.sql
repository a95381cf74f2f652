CREATE OR REPLACE VIEW runs AS
WITH decisions AS (
    SELECT run_id, arg_max(approvals, "at") AS last FROM approvals GROUP BY run_id
)
SELECT
    run_id, valuation_date, version, published_at, configuration.previous AS previous, segments,
    len(segments_without_reserve) + coalesce(len(blocked_portfolios), 0) = 0 AS complete,
    if(last.approved, last."by", NULL) AS approved_by,
    if(last.approved, last."at", NULL) AS approved_at,
    row_number() OVER (
        PARTITION BY valuation_date ORDER BY approved_at DESC NULLS LAST, version DESC
    ) = 1 AS is_current
FROM manifests LEFT JOIN decisions USING (run_id);

CREATE OR REPLACE VIEW reserve_history AS
SELECT
    valuation_date, run_id, level, portfolio, line, perspective, cost, currency, ultimate, reserve,
    present_value, se,
    reserve - lag(reserve) OVER (
        PARTITION BY level, portfolio, line, perspective, cost, currency ORDER BY valuation_date
    ) AS change
FROM aggregates
WHERE run_id IN (SELECT run_id FROM runs WHERE is_current);
