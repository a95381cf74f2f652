"""Premium as a table of its own."""


def premium_rows(cut, names, origin_label, lines, shape):
    """The shape is "long", "lines across" or "years across"."""
    origin_header = names(f"origin{cut.origin_months}")
    several = len(lines) > 1
    if shape == "years across":
        return [
            [names("premium") if several else origin_header, *map(origin_label, cut.origins)],
            *(
                [
                    cut.lines[line] if several else names("premium"),
                    *(cut.premium(line, origin) for origin in cut.origins),
                ]
                for line in lines
            ),
        ]
    if shape == "lines across" and several:
        return [
            [names("premium")],
            [origin_header, *(cut.lines[line] for line in lines)],
            *(
                [origin_label(origin), *(cut.premium(line, origin) for line in lines)]
                for origin in cut.origins
            ),
        ]
    return [
        [*[names("line")] * several, origin_header, names("premium")],
        *(
            [*[cut.lines.get(line)] * several, origin_label(origin), cut.premium(line, origin)]
            for line in lines
            for origin in cut.origins
        ),
    ]
