-- The movements of large claims that belong in the large-loss segment: all, or the excess.
-- What a claim had before it crossed the threshold moves on that diagonal, so history never changes.
CREATE OR REPLACE TEMP TABLE large_shares AS
SELECT
    layer, source, segment, claim, origin_month, early,
    greatest(period, crossed, period_holding(origin_month)) AS period,
    if($cap, greatest(paid_so_far, cap) - greatest(paid_so_far - paid, cap), paid) AS paid,
    if($cap, greatest(size_so_far, cap) - greatest(size_so_far - size, cap), size) AS incurred,
    reported_count,
    closed_count
FROM (SELECT *, threshold AS cap FROM large)
