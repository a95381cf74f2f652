-- The measures side by side, in one basis. Of paid, case and incurred any two give the third, and
-- likewise of the counts.
WITH wide AS (
    SELECT
        segment, origin_month, period,
        any_value({basis}) FILTER (measure = 'paid') AS p,
        any_value({basis}) FILTER (measure = 'case') AS c,
        any_value({basis}) FILTER (measure = 'incurred') AS i,
        any_value({basis}) FILTER (measure = 'closed_count') AS closed,
        any_value({basis}) FILTER (measure = 'open_count') AS open,
        any_value({basis}) FILTER (measure = 'reported_count') AS n
    FROM {table}
    GROUP BY ALL
)
SELECT
    segment,
    origin_month,
    period - period_holding(origin_month) AS lag,
    nearest(coalesce(p, i - c)) AS paid,
    nearest(coalesce(i - p, c)) AS "case",
    nearest(coalesce(i, p + c)) AS incurred,
    nearest(coalesce(n, closed + open)) AS reported_count,
    nearest(coalesce(closed, n - open)) AS closed_count,
    nearest(coalesce(n - closed, open)) AS open_count
FROM wide
ORDER BY segment, origin_month, period
