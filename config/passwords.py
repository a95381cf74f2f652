"""Finds the passwords in a database's URL, and hides them."""

import re

_PASSWORDS = (r"(?<=://)[^:/]*:(.+)@", r"(?i)(?:password|pwd)\s*=\s*('[^']*'|[^&\s]+)")


def passwords_in(url: str) -> list[str]:
    return [found for pattern in _PASSWORDS for found in re.findall(pattern, url)]


def without_passwords(url: str) -> str:
    def hide(match: re.Match[str]) -> str:
        if re.fullmatch(r"\$\{[^}]+\}", match[1]):
            return match[0]
        return f"{url[match.start() : match.start(1)]}***{url[match.end(1) : match.end()]}"

    for pattern in _PASSWORDS:
        url = re.sub(pattern, hide, url)
    return url
