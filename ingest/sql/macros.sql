-- The calendar of models/calendar.py. An origin is known by the number of its first month, and a
-- diagonal by its period: 0 ends on the valuation date, -1 is the one before.
CREATE OR REPLACE TEMP MACRO month_of(d) AS (year(d) * 12 + month(d) - 1)::INTEGER;
CREATE OR REPLACE TEMP MACRO month_start(m) AS make_date(m // 12, m % 12 + 1, 1);
CREATE OR REPLACE TEMP MACRO origin_holding(m) AS m - (m - {year_end}) % {origin_months};
CREATE OR REPLACE TEMP MACRO origin_of(d) AS origin_holding(month_of(d));
CREATE OR REPLACE TEMP MACRO period_holding(m) AS
    ceil((m - {valuation_month}) / {development_months})::INTEGER;
CREATE OR REPLACE TEMP MACRO period_of(d) AS
    period_holding(month_of(d) + (day(d) > {last_day})::INTEGER);
CREATE OR REPLACE TEMP MACRO ends_a_period(m) AS (m - {valuation_month}) % {development_months} = 0;
CREATE OR REPLACE TEMP MACRO period_month(p) AS {valuation_month} + p * {development_months};
CREATE OR REPLACE TEMP MACRO period_end(p) AS least(
    last_day(month_start(period_month(p))), month_start(period_month(p)) + ({last_day} - 1)
);
-- Whether a day is in as much of its own origin as has passed of the running one.
CREATE OR REPLACE TEMP MACRO is_early(d) AS {at_origin_end} OR
    month_of(d) + (day(d) > {last_day})::INTEGER - origin_of(d)
        <= {valuation_month} - origin_holding({valuation_month});
CREATE OR REPLACE TEMP MACRO origins_from(m) AS range(m, {valuation_month} + 1, {origin_months});

-- Only through text does a wide decimal become the nearest double.
CREATE OR REPLACE TEMP MACRO nearest(amount) AS amount::VARCHAR::DOUBLE;
-- A sum of narrow amounts is DECIMAL(38, 6), and rounds any wide amount that it meets to 6 places.
CREATE OR REPLACE TEMP MACRO exact(amount) AS amount::DECIMAL(38, 18);

CREATE OR REPLACE TEMP MACRO tidy(x) AS CASE
    WHEN x >= '0' AND x < '~' AND NOT ends_with(x, ' ') AND NOT ends_with(x, chr(160))
        AND NOT ends_with(x, chr(9)) THEN x
    ELSE nullif(regexp_replace(x, '^[\s\pZ]+|[\s\pZ]+$', '', 'g'), '')
END;
CREATE OR REPLACE TEMP MACRO folded(x) AS
    lower(nfc_normalize(trim(regexp_replace(coalesce(x, ''), '[\s\pZ]+', ' ', 'g'))));

-- Without their times, a column's dates are few enough to be read one by one.
CREATE OR REPLACE TEMP MACRO day_text(x) AS CASE
    WHEN strlen(x) > 10 THEN regexp_replace(
        x,
        '(?i)(T|,?\s+|:)([01]?\d|2[0-3]):[0-5]\d(:[0-6]\d([.,]\d+)?)?\s*([AP]M)?'
            || '\s*(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)?\s*$',
        ''
    )
    ELSE coalesce(x, '')
END;

-- An amount with 9 for each digit. A zero before a mark stays, for 0,125 cannot be thousands.
CREATE OR REPLACE TEMP MACRO shape(x) AS CASE
    WHEN x IS NULL THEN ''
    WHEN regexp_full_match(x, '-?\d{{1,12}}(\.\d\d?|\.\d{{4,6}})?')
        THEN if(contains(x, '.'), '9.9', '9')
    ELSE replace(
        regexp_replace(regexp_replace(x, '^(\D*)0([.,])', '\1' || chr(1) || '\2'), '\d', '9', 'g'),
        chr(1),
        '0'
    )
END;

-- The value of an amount whose shape is known to be valid under this decimal mark.
CREATE OR REPLACE TEMP MACRO plain_number(x, mark) AS CASE
    WHEN regexp_matches(x, '\d[eE][+-]?\d') THEN replace(trim(x), ',', '.')
    WHEN NOT regexp_matches(x, '\d') THEN '0'
    ELSE if(regexp_matches(x, '[-−–(]'), '-', '') || replace(
        regexp_replace(regexp_extract(x, '[.,]?\d(.*\d)?'), '[^0-9' || mark || ']', '', 'g'),
        ',',
        '.'
    )
END;
