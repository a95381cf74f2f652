-- Each segment's premium or exposure by month, over all its sources.
WITH months AS (
    SELECT segment, part, month_of(origin) AS month, max(source) AS source,
        list(DISTINCT day(origin)) AS days, sum(amount)::DOUBLE AS amount
    FROM ({rows})
    WHERE amount IS NOT NULL AND month_of(origin) > $since
    GROUP BY ALL
)
SELECT
    segment, part, arg_max(source, month), list_unique(flatten(list(days))),
    list(month ORDER BY month), list(amount ORDER BY month)
FROM months
GROUP BY segment, part
ORDER BY segment, part
