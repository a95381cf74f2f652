-- The measures side by side, in one basis. Of paid, case and incurred any two give the third, and
-- likewise of the counts.
WITH wide AS (
    SELECT
        segment, origin_month, period,
        any_value({basis}) FILTER (measure = 'paid') AS p,
        any_value({basis}) FILTER (measure = 'case') AS c,
        any_value({basis}) FILTER (measure = 'incurred') AS i,
        any_value({basis}) FILTER (measure = 'closed_count') AS shut,
        any_value({basis}) FILTER (measure = 'open_count') AS open,
        any_value({basis}) FILTER (measure = 'reported_count') AS n
    FROM assembled
    GROUP BY ALL
)
SELECT
    segment,
    origin_month,
    period - period_holding(origin_month) AS lag,
    nearest(coalesce(p, i - c)) AS paid,
    nearest(coalesce(i - p, c)) AS "case",
    nearest(coalesce(i, p + c)) AS incurred,
    nearest(coalesce(n, shut + open)) AS reported_count,
    nearest(coalesce(shut, n - open)) AS closed_count,
    nearest(coalesce(n - shut, open)) AS open_count,
    coalesce(abs(i - p - c) > 0.011 + abs(i) * 1e-12 OR abs(n - shut - open) > 1e-9, false)
        AS inconsistent
FROM wide
ORDER BY segment, origin_month, period
