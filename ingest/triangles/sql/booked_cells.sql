-- A source's increments by age, and by the month of inception within the origin.
SELECT
    segment, origin_month, month_of(origin) - origin_month AS month, age,
    nearest(sum(amount)), bool_and(known)
FROM booked
WHERE source = $source
GROUP BY ALL
ORDER BY ALL
