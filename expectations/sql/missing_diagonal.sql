-- Origins whose latest amounts lie between two diagonals, with no amounts on the next one.
-- In a trapezoid, the origins that have reached the last age end there for good.
WITH latest AS MATERIALIZED ({latest})
SELECT segment, part, min(source), list(DISTINCT origin_month ORDER BY origin_month), min(period)
FROM latest AS own
WHERE period > coalesce(reached, period - 1)
    AND NOT EXISTS (
        FROM latest AS other
        WHERE other.segment = own.segment AND other.origin_month = own.origin_month
            AND other.reached >= own.period AND coalesce(other.part = own.part, true)
            AND (other.source != own.source OR other.origin IS NULL)
    )
    AND NOT EXISTS (
        SELECT 1 FROM latest AS other
        WHERE other.segment = own.segment
        HAVING max(other.age) = own.age AND max(other.reached) >= own.period
    )
GROUP BY segment, part
ORDER BY segment, part
