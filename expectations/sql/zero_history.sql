-- The diagonals before a segment's first amount, if they are at least two, and every origin that
-- starts later has an amount in its first cell.
WITH cells AS (
    SELECT segment, origin_month, period, sum("{role}") AS amount
    FROM rows{source}
    WHERE row_status = 'used' AND "{role}" IS NOT NULL
    GROUP BY ALL
),
marked AS (
    SELECT *, period < min(period) FILTER (amount != 0) OVER (PARTITION BY segment) AS is_early,
        period = min(period) OVER (PARTITION BY segment, origin_month) AS is_first
    FROM cells
),
segments AS (
    SELECT count_if(is_early) AS cells, min(origin_month) AS first, max(period) FILTER (is_early) AS last
    FROM marked
    GROUP BY segment
    HAVING count(DISTINCT period) FILTER (is_early) > 1
        AND bool_and(amount != 0) FILTER (NOT is_early)
        AND count_if(is_first AND NOT is_early) > 1
)
SELECT sum(cells), min(first), period_end(max(last))::DATE FROM segments
