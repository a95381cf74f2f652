-- A volume that is given for periods finer than the origins, by origin and period. An origin's
-- only date is a label for all of it, unless the line has just started on that date.
WITH days AS (
    SELECT segment, origin_month, origin, sum({role}) AS amount
    FROM rows{source}
    WHERE row_status = 'used' AND {role} IS NOT NULL
    GROUP BY segment, origin_month, origin
    QUALIFY count(*) OVER (PARTITION BY segment, origin_month) > 1
        OR (count(*) OVER (PARTITION BY segment) = 1 AND origin_month = $running
            AND month_of(origin) > origin_month)
)
SELECT segment, origin_month, (month_of(origin) - origin_month) // $step AS part, sum(amount)::DOUBLE
FROM days
GROUP BY ALL
ORDER BY ALL
