-- Each cell's cumulative amount on the claims that occurred early in their origin. It is known where
-- rows with accident dates make up the cell's whole amount.
CREATE OR REPLACE TEMP TABLE parts AS
WITH given AS (
    SELECT
        segment, measure, origin_month, period,
        sum(if(early, amount, 0)) FILTER (is_level) AS early_level,
        sum(amount) FILTER (is_level) AS level,
        sum(if(early, amount, 0)) FILTER (NOT is_level) AS early_step,
        sum(amount) FILTER (NOT is_level) AS step
    FROM dated_amounts
    GROUP BY ALL
)
SELECT
    segment, measure, origin_month, period,
    CASE
        WHEN undated THEN NULL
        WHEN level = cumulative THEN early_level
        WHEN coalesce(sum(step) OVER so_far, 0) = cumulative
            THEN coalesce(sum(early_step) OVER so_far, 0)
    END AS like_for_like
FROM assembled
LEFT JOIN given USING (segment, measure, origin_month, period)
LEFT JOIN (SELECT DISTINCT *, true AS undated FROM undated_origins) USING (segment, origin_month)
WINDOW so_far AS (PARTITION BY segment, measure, origin_month ORDER BY period)
