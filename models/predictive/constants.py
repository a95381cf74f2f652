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
            empty=1.11,
            uneven=0.78,
            unseen_claims=0.15,
            stray_claim=1.5,
            skew=0.75,
        ),
        within_pull=Pull(
            always=0.14, loss_ratio=-0.91, recent_level=-0.32, empty=0.0, no_premium=0.21
        ),
        tail=TailConstants(
            slowing=0.11,
            by_span=1.67,
            doubt=2.35,
            after_2=1.2,
            after_3=1.29,
            after_5=0.1,
            after_10=0.1,
            full_pace=0.01,
            pace_error=0.97,
            further_error=0.0,
            pace_noise=0.0,
            open_error=1.16,
            systemic=0.05,
            correlation=0.0,
        ),
        tail_pull=Pull(
            always=0.04, loss_ratio=-1.73, recent_level=-2.23, empty=0.73, no_premium=0.18
        ),
    ),
    "paid": Constants(
        within=WithinConstants(
            noise=1.19,
            disagreement=1.8,
            systemic=0.05,
            few_moves=0.8,
            empty=1.15,
            uneven=1.03,
            unseen_claims=0.2,
            stray_claim=1.5,
            skew=0.8,
        ),
        within_pull=Pull(
            always=0.0, loss_ratio=-1.55, recent_level=-1.03, empty=0.0, no_premium=0.48
        ),
        tail=TailConstants(
            slowing=0.29,
            by_span=3.0,
            doubt=4.0,
            after_2=3.39,
            after_3=1.15,
            after_5=0.37,
            after_10=0.18,
            full_pace=0.45,
            pace_error=0.26,
            further_error=0.36,
            pace_noise=0.08,
            open_error=0.3,
            systemic=0.05,
            correlation=0.77,
        ),
        tail_pull=Pull(always=0.0, loss_ratio=-3.0, recent_level=-1.29, empty=0.37, no_premium=0.0),
    ),
    "incurred": Constants(
        within=WithinConstants(
            noise=0.87,
            disagreement=1.76,
            systemic=0.19,
            few_moves=1.84,
            empty=0.71,
            uneven=1.53,
            unseen_claims=0.15,
            stray_claim=1.5,
            skew=0.58,
        ),
        within_pull=Pull(
            always=0.02, loss_ratio=-2.06, recent_level=-0.94, empty=0.0, no_premium=0.36
        ),
        tail=TailConstants(
            slowing=0.15,
            by_span=0.97,
            doubt=4.0,
            after_2=1.05,
            after_3=1.02,
            after_5=0.24,
            after_10=0.78,
            full_pace=0.01,
            pace_error=1.42,
            further_error=0.0,
            pace_noise=0.0,
            open_error=0.3,
            systemic=0.05,
            correlation=0.25,
        ),
        tail_pull=Pull(
            always=0.18, loss_ratio=-2.65, recent_level=-1.88, empty=0.0, no_premium=0.07
        ),
    ),
}
NEW_LINE = {
    "paid and incurred": NewLineConstants(undeveloped=0.34, scale=0.42, skew=0.8),
    "paid": NewLineConstants(undeveloped=0.61, scale=0.48, skew=0.8),
    "incurred": NewLineConstants(undeveloped=0.29, scale=0.89, skew=0.8),
}
