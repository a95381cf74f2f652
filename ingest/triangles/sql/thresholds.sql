-- Each origin's large-loss threshold. An indexed one is rounded to the cent.
CREATE OR REPLACE TEMP TABLE thresholds AS
SELECT
    segment, origin_month,
    if(growth = 1, exact(threshold), exact(least(threshold::DOUBLE * growth, 1e18)::DECIMAL(38, 2)))
        AS threshold
FROM (
    SELECT DISTINCT
        segment, origin_month,
        pow(1 + $inflation::DOUBLE, floor((origin_month - $base_month) / 12)) AS growth
    FROM moves
)
JOIN segment_thresholds USING (segment)
