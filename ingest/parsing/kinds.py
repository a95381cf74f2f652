"""The words that a source may use for a perspective or a cost. Each can mean only one thing."""

import re

from ...models.text import normalize_label

KIND_WORDS = {
    "perspective": {
        "gross": "gross|g|gross of reinsurance|brutto|brut|bruto",
        "ceded": "ceded|c|cession|cessions|reinsurance|ri|reinsurers share|reinsurer s share",
        "net": "net|n|net of reinsurance|retained|netto|neto",
    },
    "cost": {
        "loss": "loss|losses|claim|claims|indemnity",
        "expense": "expense|expenses|alae|dcc|dcce|allocated expense|allocated expenses",
        "recovery": "recovery|recoveries|salvage|subrogation|salvage and subrogation|"
        "salvage subrogation|s s",
    },
}


def kind_of(role: str, text: str) -> str | None:
    words = re.sub(r"[\W_]+", " ", normalize_label(text)).strip()
    return next((name for name, each in KIND_WORDS[role].items() if words in each.split("|")), None)
