"""What `calibrated` has learned from Schedule P, for each kind of data.

`python -m benchmarks.calibration --write` writes this file.
"""

from .new_line import NewLineConstants
from .outlook import Constants, Pull, TailConstants, WithinConstants

CONSTANTS = {
    "paid and incurred": Constants(
        within=WithinConstants(
            noise=0.79,
            disagreement=0.97,
            systemic=0.05,
            few_moves=0.54,
            empty=1.19,
            uneven=0.79,
            unseen_claims=0.15,
            stray_claim=1.5,
            skew=0.76,
        ),
        within_pull=Pull(
            always=0.14, loss_ratio=-0.93, recent_level=-0.31, empty=0.0, no_premium=0.21
        ),
        tail=TailConstants(
            slowing=0.09,
            by_span=2.96,
            doubt=3.72,
            after_2=0.84,
            after_3=0.56,
            after_5=0.1,
            after_10=0.1,
            pace_error=0.89,
            further_error=0.0,
            pace_noise=0.0,
            open_error=0.77,
            systemic=0.11,
            correlation=0.34,
        ),
        tail_pull=Pull(
            always=0.14, loss_ratio=-2.05, recent_level=-2.85, empty=1.53, no_premium=0.27
        ),
    ),
    "paid": Constants(
        within=WithinConstants(
            noise=1.19,
            disagreement=1.77,
            systemic=0.05,
            few_moves=0.79,
            empty=1.13,
            uneven=1.04,
            unseen_claims=0.2,
            stray_claim=1.5,
            skew=0.8,
        ),
        within_pull=Pull(
            always=0.0, loss_ratio=-1.55, recent_level=-1.03, empty=0.0, no_premium=0.48
        ),
        tail=TailConstants(
            slowing=0.34,
            by_span=3.0,
            doubt=4.0,
            after_2=3.08,
            after_3=0.97,
            after_5=0.31,
            after_10=0.13,
            pace_error=0.07,
            further_error=0.4,
            pace_noise=0.11,
            open_error=0.3,
            systemic=0.05,
            correlation=0.99,
        ),
        tail_pull=Pull(always=0.0, loss_ratio=-3.0, recent_level=-0.77, empty=1.31, no_premium=0.0),
    ),
    "incurred": Constants(
        within=WithinConstants(
            noise=0.87,
            disagreement=1.99,
            systemic=0.19,
            few_moves=1.82,
            empty=0.8,
            uneven=1.54,
            unseen_claims=0.15,
            stray_claim=1.5,
            skew=0.57,
        ),
        within_pull=Pull(
            always=0.05, loss_ratio=-1.92, recent_level=-1.21, empty=0.02, no_premium=0.35
        ),
        tail=TailConstants(
            slowing=0.1,
            by_span=1.76,
            doubt=4.0,
            after_2=1.14,
            after_3=1.02,
            after_5=0.3,
            after_10=0.1,
            pace_error=1.41,
            further_error=0.0,
            pace_noise=0.0,
            open_error=0.3,
            systemic=0.05,
            correlation=0.24,
        ),
        tail_pull=Pull(always=0.0, loss_ratio=-2.7, recent_level=-1.85, empty=0.0, no_premium=0.17),
    ),
}
NEW_LINE = {
    "paid and incurred": NewLineConstants(undeveloped=0.33, scale=0.59, skew=0.8),
    "paid": NewLineConstants(undeveloped=0.61, scale=0.78, skew=0.8),
    "incurred": NewLineConstants(undeveloped=0.29, scale=1.28, skew=0.8),
}
