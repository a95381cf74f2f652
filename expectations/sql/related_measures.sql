-- The cells for which the sources give a total and both of its parts.
WITH given AS (
    SELECT segment, origin_month, period,
        if(measure LIKE '%count', 'reported_count', 'incurred') AS total,
        sum(cumulative) FILTER (measure = total) AS stated,
        sum(cumulative) FILTER (measure != total) AS parts
    FROM assembled
    SEMI JOIN (FROM grids WHERE len(measures) >= 3) USING (segment)
    GROUP BY segment, origin_month, period, total
    HAVING count(cumulative) = 3
)
SELECT
    {segment_key}, total AS measure, month_start(origin_month) AS origin,
    period - period_holding(origin_month) + 1 AS lag,
    stated::DOUBLE AS cumulative, parts::DOUBLE AS sum_of_parts,
    abs(stated - parts)::DOUBLE AS difference,
    if(total = 'incurred', 0.011 + abs(stated) * 1e-12, 1e-9) AS tolerance
FROM given
JOIN segments USING (segment)
ORDER BY rank, origin, lag, measure
