-- A volume that is given for periods finer than the origins, by the month in which each starts.
-- `earlier` adds up the whole origins, and `last` is the last of them.
WITH periods AS (
    SELECT
        segment, origin_month, sum({role})::DOUBLE AS amount,
        (month_of(origin) - origin_month) // $step * $step AS month,
        count(*) OVER (PARTITION BY segment, origin_month) > 1 AS is_fine
    FROM rows{source}
    WHERE row_status = 'used' AND {role} IS NOT NULL
    GROUP BY segment, origin_month, origin
)
SELECT
    segment, month,
    coalesce(sum(amount) FILTER (origin_month < $running AND is_fine), 0) AS earlier,
    coalesce(sum(amount) FILTER (origin_month = $running - $months), 0) AS last,
    coalesce(sum(amount) FILTER (origin_month = $running), 0) AS running
FROM periods
GROUP BY segment, month
ORDER BY segment, month
