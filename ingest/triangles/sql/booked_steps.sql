-- Incremental premium. What is booked before a policy incepts counts from its inception.
INSERT INTO booked
SELECT
    {source}, segment, origin_month, origin,
    period_month(greatest(period, period_of(origin))) + 1 - origin_month AS age,
    coalesce(sum(exact(premium)), 0),
    $blank_is_zero OR count(premium) = count(*)
FROM rows{source}
WHERE row_status = 'used' AND {applies}
GROUP BY segment, origin_month, origin, 5
