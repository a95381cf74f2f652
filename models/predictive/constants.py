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
            few_moves=0.55,
            empty=1.19,
            uneven=0.79,
            unseen_claims=0.15,
            stray_claim=1.5,
            skew=0.76,
        ),
        within_pull=Pull(
            always=0.14, loss_ratio=-0.93, recent_level=-0.32, empty=0.0, no_premium=0.21
        ),
        tail=TailConstants(
            slowing=0.08,
            by_span=3.0,
            doubt=3.47,
            after_2=0.86,
            after_3=0.58,
            after_5=0.1,
            after_10=0.1,
            pace_error=0.92,
            further_error=0.0,
            pace_noise=0.0,
            open_error=0.84,
            systemic=0.08,
            correlation=0.25,
        ),
        tail_pull=Pull(
            always=0.16, loss_ratio=-1.88, recent_level=-2.41, empty=1.43, no_premium=0.2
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
            slowing=0.4,
            by_span=3.0,
            doubt=9.74,
            after_2=3.07,
            after_3=0.83,
            after_5=0.28,
            after_10=0.14,
            pace_error=0.07,
            further_error=0.41,
            pace_noise=0.11,
            open_error=0.3,
            systemic=0.05,
            correlation=1.0,
        ),
        tail_pull=Pull(always=0.0, loss_ratio=-3.0, recent_level=-0.69, empty=0.88, no_premium=0.0),
    ),
    "incurred": Constants(
        within=WithinConstants(
            noise=0.87,
            disagreement=1.99,
            systemic=0.19,
            few_moves=1.83,
            empty=0.82,
            uneven=1.49,
            unseen_claims=0.15,
            stray_claim=1.5,
            skew=0.57,
        ),
        within_pull=Pull(
            always=0.02, loss_ratio=-1.94, recent_level=-1.23, empty=0.02, no_premium=0.37
        ),
        tail=TailConstants(
            slowing=0.09,
            by_span=2.07,
            doubt=12.0,
            after_2=1.13,
            after_3=1.11,
            after_5=0.34,
            after_10=0.1,
            pace_error=1.45,
            further_error=0.0,
            pace_noise=0.0,
            open_error=0.3,
            systemic=0.05,
            correlation=0.22,
        ),
        tail_pull=Pull(
            always=0.0, loss_ratio=-2.61, recent_level=-1.77, empty=0.0, no_premium=0.19
        ),
    ),
}
NEW_LINE = {
    "paid and incurred": NewLineConstants(undeveloped=0.33, scale=0.59, skew=0.8),
    "paid": NewLineConstants(undeveloped=0.61, scale=0.78, skew=0.8),
    "incurred": NewLineConstants(undeveloped=0.29, scale=1.28, skew=0.8),
}
