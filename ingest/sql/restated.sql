-- Cells of the previous run that now differ or are gone. A valuation whose diagonals end on
-- other dates has nothing to compare.
WITH now AS (
    FROM current
    UNPIVOT (amount FOR measure IN (paid, "case", incurred, reported_count, closed_count, open_count))
),
compared AS (
    SELECT portfolio, line, measure, origin, date, cumulative AS was, now.amount AS now,
        abs(was - coalesce(now.amount, 0)) AS change
    FROM previous
    LEFT JOIN now USING (portfolio, line, measure, origin, date)
    WHERE date = period_end(period_of(date))
)
SELECT portfolio, line, count(DISTINCT (origin, date)), max((change, measure, origin, date, was, now))
FROM compared
WHERE change > 1e-6 + 1e-12 * abs(was)
GROUP BY ALL
