-- The share of each month that has passed when its policies incept, weighted by their volume.
SELECT
    segment, origin_month, month_of(origin) - origin_month AS month,
    sum(amount * (day(origin) - 1) / day(last_day(origin))) / sum(amount)
FROM (SELECT segment, origin_month, origin, nearest(sum(amount)) AS amount FROM ({rows}) GROUP BY ALL)
GROUP BY ALL
HAVING sum(amount) > 0
