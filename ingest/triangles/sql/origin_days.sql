-- How finely a source's rows are dated within their origins, by segment.
WITH days AS (
    SELECT DISTINCT segment, origin_month, origin FROM rows{source} WHERE row_status = 'used'
),
origins AS (
    SELECT *, count(*) OVER (PARTITION BY segment, origin_month) AS n_days FROM days
)
SELECT
    segment,
    list(DISTINCT month_of(origin) - origin_month) AS months,
    count(DISTINCT day(origin)) AS days_of_month,
    list(DISTINCT origin_month) AS origins,
    coalesce(list(DISTINCT origin_month) FILTER (n_days = 1), []) AS with_one_day
FROM origins
GROUP BY segment
