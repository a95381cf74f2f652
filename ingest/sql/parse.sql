-- The second pass: an extract's text becomes typed rows, each with its fate.
WITH parsed AS (
    SELECT
        record,
        {kept} AS kept,
        labels.segment,
        labels.part,
        {fields},
        CASE {missing} END AS missing,
        CASE WHEN {surprise} THEN error($unexpected) {unreadable} END::role AS unreadable,
        hash({content}) AS fingerprint,
        origins.origin_month,
        -- A row with no date to place it by may be a total, a footnote or empty.
        CASE WHEN {undated} THEN CASE
            WHEN regexp_matches(concat_ws(chr(31), {captions}), $total) THEN 'total'::fate
            WHEN {no_amount} AND len(list_filter([{cells}], lambda x: tidy(x) IS NOT NULL)) <= 1
                THEN 'blank'::fate
        END END AS furniture,
        {period} AS period,
        {off_diagonal} AS off_diagonal
    FROM ({relation})
    {joins}
)
SELECT
    $file::INTEGER AS file,
    record::UINTEGER AS record,
    * EXCLUDE (record, kept, furniture),
    CASE
        WHEN furniture IS NOT NULL THEN furniture
        WHEN NOT kept THEN 'filtered'::fate
        WHEN {later} THEN 'later'::fate
        WHEN {unobserved} THEN 'filtered'::fate
        ELSE 'used'::fate
    END AS fate
FROM parsed
