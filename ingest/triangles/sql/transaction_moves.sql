SELECT 0 AS layer, source, segment, claim, origin_month, is_early(origin) AS early, date, period,
    paid, "case", NULL::DECIMAL(18, 6) AS incurred
FROM transactions

UNION ALL BY NAME

SELECT 0 AS layer, source, segment, claim, origin_of(origin) AS origin_month,
    is_early(origin) AS early, reported AS date, least(period_of(reported), 0) AS period,
    (period_of(reported) <= 0)::INTEGER AS reported_count,
    if(has_closings, 0, NULL) AS closed_count
FROM claim_facts

UNION ALL BY NAME

SELECT 0 AS layer, source, segment, claim, origin_of(origin) AS origin_month,
    is_early(origin) AS early, closed AS date, period_of(closed) AS period, 1 AS closed_count
FROM claim_facts
WHERE closed IS NOT NULL
