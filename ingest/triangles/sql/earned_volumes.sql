-- A volume for the whole of the running origin is earned evenly.
SELECT
    segment, measure, origin_month,
    nearest(if(min(amount) = max(amount), min(amount), sum(amount)))
FROM (
    SELECT * REPLACE (
        if(
            origin_month = $running AND $elapsed < 1 AND list_contains($whole::INTEGER[], source),
            exact(amount::DOUBLE * $elapsed),
            amount
        ) AS amount
    )
    FROM volumes
)
GROUP BY ALL
