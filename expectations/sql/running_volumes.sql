-- The running origin's volume over that expected of a whole origin, in the median segment.
-- The last origin's growth is taken to continue, within limits.
SELECT measure, median(running / (last * least(greatest(coalesce(growth, 1), 0.8), 1.25)))
FROM (
    SELECT
        segment, measure,
        sum(amount::DOUBLE) FILTER (origin_month = $running) AS running,
        sum(amount::DOUBLE) FILTER (origin_month = $running - $months) AS last,
        last / nullif(sum(amount::DOUBLE) FILTER (origin_month = $running - 2 * $months), 0) AS growth
    FROM volumes
    WHERE source = $source
    GROUP BY segment, measure
)
WHERE running > 0 AND last > 0
GROUP BY measure
ORDER BY measure
