-- How an amount moves from one diagonal to the next. In a book that is under four years old,
-- increments can rise at every step, so none is counted.
WITH cells AS (
    SELECT segment, origin_month, period, sum("{role}") AS amount, count(*) AS n
    FROM rows{source}
    WHERE row_status = 'used' AND "{role}" IS NOT NULL
    GROUP BY ALL
),
steps AS (
    SELECT *, amount - lag(amount) OVER (PARTITION BY segment, origin_month ORDER BY period) AS step
    FROM cells
),
origins AS (
    SELECT count(*) FILTER (step != 0) AS steps, count(*) FILTER (step < 0) AS falls,
        count_if(amount < 0) AS negative,
        count_if(n > 1) AS repeats, period_month(max(period)) - origin_month AS age,
        if(count(*) > 2, arg_max(amount, period) / nullif(max(amount), 0), NULL) AS kept
    FROM steps
    GROUP BY segment, origin_month
)
SELECT if(max(age) >= 47, sum(steps), 0), sum(falls), sum(negative), sum(repeats), median(kept)
FROM origins
