-- Cumulative premium, as the increments of each history. A cell that adds up several histories is
-- known only if all of them are. A type of row or a subgroup is expected from its own first row.
INSERT INTO booked
WITH given AS (
    SELECT
        segment, origin_month, origin, (part, origin, row_type, subgroup) AS history,
        row_type = 0 AND subgroup = 0 AS is_plain,
        if(row_status = 'used', period_month(period) + 1 - origin_month, {age}) AS age,
        sum(exact(premium)) AS amount
    FROM rows{source}
    WHERE row_status IN ('used', 'period_end') AND premium IS NOT NULL AND {applies}
    GROUP BY ALL
),
histories AS (
    SELECT segment, origin_month, list(start) AS starts
    FROM (
        SELECT segment, origin_month,
            if(is_plain, month_of(origin) + 1 - origin_month, min(age)) AS start
        FROM given
        GROUP BY segment, origin_month, origin, history, is_plain
    )
    GROUP BY ALL
)
SELECT
    {source}, segment, origin_month, origin, age,
    amount - coalesce(lag(amount) OVER (PARTITION BY segment, history ORDER BY age), 0),
    len(starts) = 1 OR count(*) OVER (PARTITION BY segment, origin_month, age)
        >= len(list_filter(starts, lambda first: first <= age))
FROM given
JOIN histories USING (segment, origin_month)
