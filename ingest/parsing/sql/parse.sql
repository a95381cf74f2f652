-- The second pass: an extract's text becomes typed rows, each with its status.
WITH parsed AS (
    SELECT
        record,
        {kept} AS kept,
        labels.segment,
        labels.part,
        {fields},
        CASE {missing} END AS missing,
        CASE WHEN {is_unexpected} THEN error($unexpected) {unreadable} END::role AS unreadable,
        hash({content}) AS fingerprint,
        origins.origin_month,
        -- A row with no date to place it by may be a total, a footnote or empty.
        CASE WHEN {undated} THEN CASE
            WHEN regexp_matches(concat_ws(chr(31), {captions}), $total) THEN 'total'::row_status
            WHEN {no_amount} AND len(list_filter([{cells}], lambda x: tidy(x) IS NOT NULL)) <= 1
                THEN 'blank'::row_status
        END END AS non_data_status,
        {period} AS period,
        {off_diagonal} AS off_diagonal
    FROM ({relation})
    {joins}
)
SELECT
    $file::INTEGER AS file,
    record::UINTEGER AS record,
    * EXCLUDE (record, kept, non_data_status),
    CASE
        WHEN non_data_status IS NOT NULL THEN non_data_status
        WHEN NOT kept THEN 'filtered'::row_status
        WHEN {later} AND {unfilled} THEN 'unfilled'::row_status
        WHEN {later} THEN 'later'::row_status
        WHEN {unobserved} THEN 'filtered'::row_status
        ELSE 'used'::row_status
    END AS row_status
FROM parsed
