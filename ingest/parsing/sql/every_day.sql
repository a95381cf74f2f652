-- Completes a column's lookup with every day in its spelling.
INSERT INTO {lookup}
SELECT strftime(day, $spelling) AS text, day, {number}(day)
FROM (SELECT $earliest + n::INTEGER AS day FROM range($latest - $earliest + 1) AS days(n))
WHERE text NOT IN (SELECT text FROM {lookup})
