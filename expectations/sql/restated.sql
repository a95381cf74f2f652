-- Cells of the previous run that now differ or are gone. A valuation whose diagonals end on
-- other dates has nothing to compare.
SELECT
    {segment_key}, measure, previous.origin, previous.date, previous.cumulative AS previous, current.cumulative,
    abs(previous.cumulative - coalesce(current.cumulative, 0)) AS change,
    1e-6 + 1e-12 * abs(previous.cumulative) AS tolerance
FROM previous
LEFT JOIN current USING ({segment_key}, measure, origin, date)
WHERE date = period_end(period_of(date)) AND change > 0
ORDER BY ALL
