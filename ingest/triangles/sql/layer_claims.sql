-- The amounts to date of each claim that can reach a layer, on each diagonal on which it moved.
-- A claim is all the rows of a line that have its number, whatever their cost or source.
-- `large` is the part of its loss that stands in the large-loss segment.
WITH moved AS (
    SELECT
        line_number, part, segment, claim, origin_month, early, least_claim,
        greatest(period, period_holding(origin_month)) AS period,
        sign * exact(coalesce(paid, incurred - "case", 0)) AS paid,
        sign * exact(coalesce(incurred, coalesce(paid, 0) + coalesce("case", 0))) AS incurred
    FROM claim_moves
    JOIN layer_segments USING (segment)
    WHERE claim IS NOT NULL
),
candidates AS (
    SELECT line_number, claim, origin_month
    FROM moved
    GROUP BY ALL
    HAVING greatest(sum(abs(paid)), sum(abs(incurred))) >= min(least_claim)
),
parts AS (
    FROM moved
    UNION ALL BY NAME
    SELECT line_number, 'large' AS part, claim, origin_month, period, paid, incurred
    FROM {large_shares}
    JOIN layer_segments USING (segment)
),
periods AS (
    SELECT
        line_number, claim, origin_month, period,
        bool_and(early) AS early, max(segment) FILTER (part = 'loss') AS segment,
        sum(if(part = 'loss', paid, 0)) AS paid_loss,
        sum(if(part = 'expense', paid, 0)) AS paid_expense,
        sum(if(part = 'recovery', paid, 0)) AS paid_recovery,
        sum(if(part = 'large', paid, 0)) AS paid_large,
        sum(if(part = 'loss', incurred, 0)) AS incurred_loss,
        sum(if(part = 'expense', incurred, 0)) AS incurred_expense,
        sum(if(part = 'recovery', incurred, 0)) AS incurred_recovery,
        sum(if(part = 'large', incurred, 0)) AS incurred_large
    FROM parts
    SEMI JOIN candidates USING (line_number, claim, origin_month)
    GROUP BY line_number, claim, origin_month, period
)
SELECT
    line_number, origin_month, period,
    row_number() OVER so_far = 1 AS is_first,
    coalesce(bool_and(early) OVER own, false) AS early,
    coalesce(max(segment) OVER own, -1) AS segment,
    (sum(COLUMNS('^(paid|incurred)_(.*)')) OVER so_far)::DOUBLE AS "\1_\2"
FROM periods
WINDOW
    own AS (PARTITION BY line_number, claim, origin_month),
    so_far AS (PARTITION BY line_number, claim, origin_month ORDER BY period)
ORDER BY line_number, claim, origin_month, period
