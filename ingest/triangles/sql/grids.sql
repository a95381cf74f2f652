-- A segment's grid starts at its own first origin. Cumulative cells end at their last lag; all
-- else runs to the age of the oldest origin.
CREATE OR REPLACE TEMP TABLE grids AS
SELECT
    segment,
    min(origin_month) AS first_origin,
    if(
        bool_and(list_contains($cumulative::INTEGER[], layer)),
        coalesce(max(period - period_holding(origin_month) + 1) FILTER (amount IS NOT NULL), 1),
        1 - period_holding(min(origin_month))
    ) AS n_lags,
    list(DISTINCT measure) AS measures
FROM entries
GROUP BY segment
