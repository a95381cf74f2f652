-- A cumulative cell that adds up several lines or finer origins is known only if all of them are.
-- A type of row or a subgroup is expected from its own first row onwards.
INSERT INTO entries BY NAME
WITH given AS (
    SELECT segment, part, row_type, subgroup, origin, origin_month,
        greatest(period, period_holding(origin_month)) AS period,
        if(row_status = 'used', exact({amount}), NULL) AS amount
    FROM rows{source}
    WHERE (row_status = 'used' OR {unknown}) AND {applies}
),
histories AS (
    SELECT segment, origin_month, list(start) AS starts
    FROM (
        SELECT segment, origin_month,
            if(row_type = 0 AND subgroup = 0, origin, period_end(min(period))) AS start
        FROM given
        GROUP BY segment, origin_month, part, origin, row_type, subgroup
    )
    GROUP BY ALL
),
sums AS (
    SELECT segment, origin_month, period, sum(amount) AS amount, count(amount) = count(*) AS filled,
        count(DISTINCT (part, origin, row_type, subgroup)) AS present
    FROM given
    GROUP BY ALL
)
SELECT
    {source} AS layer, segment, $measure AS measure, origin_month, period, $is_level AS is_level,
    amount, $derived AS derived,
    filled AND (
        NOT $is_level OR len(starts) = 1
        OR present >= len(list_filter(starts, lambda day: day <= period_end(period)))
    ) AS known
FROM sums
JOIN histories USING (segment, origin_month)
