-- The history of each claim whose size has passed the threshold at some month's end.
-- `crossed` is the diagonal that holds the first such month, so every valuation finds the same claims.
CREATE OR REPLACE TEMP TABLE large AS
WITH candidates AS (
    SELECT layer, segment, claim
    FROM claim_moves
    JOIN thresholds USING (segment, origin_month)
    GROUP BY ALL
    HAVING sum(abs(coalesce(incurred, coalesce(paid, 0) + coalesce("case", 0)))) > min(threshold)
),
periods AS (
    SELECT
        layer, segment, claim, origin_month, period, month_of(date) AS month,
        min(source) AS source, bool_and(early) AS early,
        exact(coalesce(sum(paid), 0)) AS paid,
        exact(coalesce(sum(coalesce(incurred, coalesce(paid, 0) + coalesce("case", 0))), 0)) AS size,
        exact(sum(reported_count)) AS reported_count,
        exact(sum(closed_count)) AS closed_count
    FROM claim_moves
    SEMI JOIN candidates USING (layer, segment, claim)
    GROUP BY ALL
),
running AS (
    SELECT *, sum(paid) OVER so_far AS paid_so_far, sum(size) OVER so_far AS size_so_far
    FROM periods
    WINDOW so_far AS (PARTITION BY layer, segment, claim, origin_month ORDER BY period, month)
)
SELECT
    *,
    min(period) FILTER (greatest(size_so_far, paid_so_far) > threshold)
        OVER (PARTITION BY layer, segment, claim) AS crossed
FROM running
JOIN thresholds USING (segment, origin_month)
QUALIFY crossed IS NOT NULL
