-- Origins whose volume lies earlier or later in the period than is usual in their segment.
-- The running origin is compared with the same first $passed months of the others.
WITH months AS (
    SELECT segment, origin_month, origin, month_of(origin) - origin_month AS month,
        sum({role})::DOUBLE AS amount
    FROM rows{source}
    WHERE row_status = 'used' AND {role} > 0
    GROUP BY ALL
),
centres AS (
    SELECT segment, origin_month, span, sum(amount * month) / sum(amount) AS centre
    FROM months, (SELECT DISTINCT unnest([$months, $passed]) AS span)
    WHERE month < span AND (origin_month < $running OR span = $passed)
    GROUP BY ALL
),
shifts AS (
    SELECT *, centre - median(centre) OVER (PARTITION BY segment, span) AS shift FROM centres
)
SELECT segment, list(origin_month ORDER BY origin_month), max(abs(shift))
FROM shifts
WHERE abs(shift) > $most * span AND span = if(origin_month = $running, $passed, $months)
GROUP BY segment
ORDER BY segment
