-- A movement dated before its origin, where the user allows one, falls in the first lag.
CREATE OR REPLACE TEMP TABLE moves AS
SELECT * REPLACE (greatest(period, period_holding(origin_month)) AS period)
FROM (
    SELECT layer, source, segment, origin_month, early, period,
        exact(sum(COLUMNS(['paid', 'case', 'incurred', 'reported_count', 'closed_count'])))
    FROM claim_moves
    GROUP BY layer, source, segment, origin_month, early, period
) AS sums(
    layer, source, segment, origin_month, early, period,
    paid, "case", incurred, reported_count, closed_count
)
UNPIVOT (amount FOR measure IN (paid, "case", incurred, reported_count, closed_count))
