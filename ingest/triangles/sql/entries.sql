-- What each layer gives for each cell: a level (an amount to date) or a step (an increment).
-- An implied entry is the zero of an origin that has no claims in a loss run.
CREATE OR REPLACE TEMP TABLE entries (
    layer INTEGER, segment INTEGER, measure VARCHAR, origin_month INTEGER, period INTEGER,
    is_level BOOLEAN, amount DECIMAL(38, 18), known BOOLEAN,
    implied BOOLEAN DEFAULT false, derived BOOLEAN DEFAULT false
);

CREATE OR REPLACE TEMP TABLE observed AS
SELECT segment, min(coalesce(first_observed, '-infinity')) AS first_observed
FROM (SELECT DISTINCT segment, source FROM moves WHERE layer = 0)
JOIN first_observed USING (source)
GROUP BY segment;

CREATE OR REPLACE TEMP MACRO is_observed(origin_month, period, first_day) AS
    greatest(month_start(origin_month), period_end(period - 1) + 1) >= first_day;

INSERT INTO entries BY NAME
SELECT
    layer, segment, measure, origin_month, period, false AS is_level, sum(amount) AS amount,
    is_observed(origin_month, period, any_value(first_observed)) AS known
FROM moves
JOIN observed USING (segment)
WHERE layer = 0
GROUP BY layer, segment, measure, origin_month, period;
