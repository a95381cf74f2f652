-- Cells of the previous run that now differ or are gone. A valuation whose diagonals end on
-- other dates has only the period ends to compare. Where the history is kept only at period ends,
-- today's diagonal takes the place of the last interim one.
SELECT
    {segment_key}, measure, previous.origin, previous.date, previous.cumulative AS previous, current.cumulative,
    abs(previous.cumulative - coalesce(current.cumulative, 0)) AS change,
    1e-6 + 1e-12 * abs(previous.cumulative) AS tolerance
FROM previous
LEFT JOIN current USING ({segment_key}, measure, origin, date)
LEFT JOIN ends_only USING ({segment_key})
WHERE change > 0 AND (
    current.cumulative IS NOT NULL
    OR date = period_end(period_of(date))
        AND (is_ends_only IS NULL OR date != $then OR origin_of(date + 1) != origin_of(date))
)
ORDER BY ALL
