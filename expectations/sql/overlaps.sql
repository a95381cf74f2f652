-- Layers overlap in an origin if two give an amount to date for one cell, or if the increments of
-- one fall in the periods that another covers.
WITH given AS (FROM entries WHERE known AND NOT implied AND NOT derived),
shared AS (
    FROM given
    WINDOW history AS (PARTITION BY segment, measure, origin_month)
    QUALIFY min(layer) OVER history != max(layer) OVER history
),
spans AS (
    SELECT layer, segment, measure, origin_month, is_level, list(period) AS periods
    FROM shared
    GROUP BY ALL
),
clashes AS (
    SELECT segment, measure, origin_month, a.layer AS first, b.layer AS second
    FROM spans AS a
    JOIN spans AS b USING (segment, measure, origin_month)
    WHERE a.layer < b.layer AND if(
        a.is_level AND b.is_level,
        list_has_any(a.periods, b.periods),
        list_min(a.periods) <= list_max(b.periods) AND list_min(b.periods) <= list_max(a.periods)
    )
    UNION ALL
    SELECT segment, measure, origin_month, min(source), max(source)
    FROM volumes
    GROUP BY ALL
    HAVING min(amount) != max(amount)
)
SELECT segment, count(*), min((origin_month, measure, first, second))
FROM clashes
GROUP BY segment
