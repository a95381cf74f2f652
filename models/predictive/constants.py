"""What `calibrated` has learned from Schedule P, for each kind of data.

`python -m benchmarks.calibration --write` writes this file.
"""

from .new_line import NewLineConstants
from .outlook import Constants, Pull, TailConstants, WithinConstants

CONSTANTS = {
    "paid and incurred": Constants(
        within=WithinConstants(
            noise=0.8,
            disagreement=0.94,
            systemic=0.05,
            few_moves=0.55,
            empty=1.16,
            uneven=0.81,
            unseen_claims=0.02,
            stray_claim=0.0,
            skew=0.76,
        ),
        within_pull=Pull(always=0.18, loss_ratio=-0.92, recent_level=-0.28, empty=0.0),
        tail=TailConstants(
            slowing=0.14,
            by_span=1.2,
            doubt=2.21,
            after_2=0.87,
            after_3=0.94,
            after_5=0.05,
            after_10=0.05,
            pace_error=0.89,
            further_error=0.52,
            pace_noise=0.0,
            open_error=0.9,
            systemic=0.05,
            correlation=0.22,
        ),
        tail_pull=Pull(always=0.13, loss_ratio=-1.94, recent_level=-2.08, empty=0.71),
    ),
    "paid": Constants(
        within=WithinConstants(
            noise=1.19,
            disagreement=1.81,
            systemic=0.05,
            few_moves=0.78,
            empty=0.86,
            uneven=1.11,
            unseen_claims=0.16,
            stray_claim=0.01,
            skew=0.8,
        ),
        within_pull=Pull(always=0.05, loss_ratio=-1.51, recent_level=-1.05, empty=0.0),
        tail=TailConstants(
            slowing=0.34,
            by_span=2.47,
            doubt=4.0,
            after_2=3.09,
            after_3=1.02,
            after_5=0.35,
            after_10=0.13,
            pace_error=0.07,
            further_error=0.39,
            pace_noise=0.09,
            open_error=0.3,
            systemic=0.05,
            correlation=1.0,
        ),
        tail_pull=Pull(always=0.0, loss_ratio=-3.0, recent_level=-1.01, empty=0.41),
    ),
    "incurred": Constants(
        within=WithinConstants(
            noise=0.86,
            disagreement=1.84,
            systemic=0.26,
            few_moves=1.61,
            empty=0.81,
            uneven=1.26,
            unseen_claims=0.0,
            stray_claim=1.67,
            skew=0.48,
        ),
        within_pull=Pull(always=0.06, loss_ratio=-2.01, recent_level=-1.23, empty=0.02),
        tail=TailConstants(
            slowing=0.09,
            by_span=0.89,
            doubt=4.0,
            after_2=1.14,
            after_3=1.77,
            after_5=0.64,
            after_10=0.05,
            pace_error=1.15,
            further_error=0.15,
            pace_noise=0.0,
            open_error=0.3,
            systemic=0.05,
            correlation=0.92,
        ),
        tail_pull=Pull(always=0.0, loss_ratio=-3.0, recent_level=-1.28, empty=0.0),
    ),
}
NEW_LINE = {
    "paid and incurred": NewLineConstants(undeveloped=0.33, scale=0.59, skew=0.8),
    "paid": NewLineConstants(undeveloped=0.61, scale=0.78, skew=0.8),
    "incurred": NewLineConstants(undeveloped=0.29, scale=1.28, skew=0.8),
}
