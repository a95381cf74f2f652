"""What `calibrated` has learned from Schedule P, for each kind of data.

`python -m benchmarks.calibration --write` writes this file.
"""

from .new_line import NewLineConstants
from .outlook import Constants, Pull, TailConstants, WithinConstants

CONSTANTS = {
    "paid and incurred": Constants(
        within=WithinConstants(
            noise=0.8,
            disagreement=0.98,
            systemic=0.05,
            few_moves=0.55,
            empty=1.13,
            uneven=0.78,
            unseen_claims=0.15,
            stray_claim=1.5,
            skew=0.76,
        ),
        within_pull=Pull(
            always=0.13, loss_ratio=-0.91, recent_level=-0.33, empty=0.0, no_premium=0.21
        ),
        tail=TailConstants(
            slowing=0.1,
            by_span=2.8,
            doubt=3.82,
            after_2=1.05,
            after_3=0.78,
            after_5=0.1,
            after_10=0.1,
            full_pace=0.01,
            pace_error=0.83,
            further_error=0.0,
            pace_noise=0.0,
            open_error=0.87,
            systemic=0.11,
            correlation=0.23,
        ),
        tail_pull=Pull(
            always=0.13, loss_ratio=-1.92, recent_level=-2.68, empty=1.51, no_premium=0.11
        ),
    ),
    "paid": Constants(
        within=WithinConstants(
            noise=1.19,
            disagreement=1.78,
            systemic=0.05,
            few_moves=0.8,
            empty=1.13,
            uneven=1.03,
            unseen_claims=0.2,
            stray_claim=1.5,
            skew=0.8,
        ),
        within_pull=Pull(
            always=0.0, loss_ratio=-1.54, recent_level=-1.01, empty=0.0, no_premium=0.47
        ),
        tail=TailConstants(
            slowing=0.33,
            by_span=2.79,
            doubt=4.0,
            after_2=3.37,
            after_3=1.14,
            after_5=0.35,
            after_10=0.15,
            full_pace=0.45,
            pace_error=0.21,
            further_error=0.35,
            pace_noise=0.1,
            open_error=0.3,
            systemic=0.05,
            correlation=0.83,
        ),
        tail_pull=Pull(always=0.0, loss_ratio=-3.0, recent_level=-2.11, empty=0.43, no_premium=0.0),
    ),
    "incurred": Constants(
        within=WithinConstants(
            noise=0.87,
            disagreement=1.97,
            systemic=0.19,
            few_moves=1.83,
            empty=0.79,
            uneven=1.49,
            unseen_claims=0.15,
            stray_claim=1.5,
            skew=0.58,
        ),
        within_pull=Pull(
            always=0.03, loss_ratio=-1.9, recent_level=-1.23, empty=0.02, no_premium=0.36
        ),
        tail=TailConstants(
            slowing=0.15,
            by_span=0.94,
            doubt=4.0,
            after_2=1.08,
            after_3=1.03,
            after_5=0.23,
            after_10=0.68,
            full_pace=0.01,
            pace_error=1.45,
            further_error=0.0,
            pace_noise=0.0,
            open_error=0.3,
            systemic=0.05,
            correlation=0.2,
        ),
        tail_pull=Pull(
            always=0.14, loss_ratio=-2.57, recent_level=-1.55, empty=0.0, no_premium=0.08
        ),
    ),
}
NEW_LINE = {
    "paid and incurred": NewLineConstants(undeveloped=0.34, scale=0.57, skew=0.8),
    "paid": NewLineConstants(undeveloped=0.61, scale=0.78, skew=0.8),
    "incurred": NewLineConstants(undeveloped=0.29, scale=1.28, skew=0.8),
}
