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
            skew=0.75,
        ),
        within_pull=Pull(
            always=0.14, loss_ratio=-0.9, recent_level=-0.33, empty=0.0, no_premium=0.21
        ),
        tail=TailConstants(
            slowing=0.18,
            by_span=1.25,
            doubt=1.45,
            after_2=1.17,
            after_3=0.7,
            after_5=0.1,
            after_10=0.1,
            full_pace=0.22,
            pace_error=0.7,
            further_error=0.3,
            pace_noise=0.0,
            open_error=1.17,
            systemic=0.22,
            correlation=0.04,
        ),
        tail_pull=Pull(
            always=0.22, loss_ratio=-2.08, recent_level=-0.82, empty=0.23, no_premium=0.21
        ),
    ),
    "paid": Constants(
        within=WithinConstants(
            noise=1.19,
            disagreement=1.8,
            systemic=0.05,
            few_moves=0.8,
            empty=1.13,
            uneven=1.03,
            unseen_claims=0.16,
            stray_claim=1.5,
            skew=0.8,
        ),
        within_pull=Pull(
            always=0.0, loss_ratio=-1.54, recent_level=-1.04, empty=0.0, no_premium=0.46
        ),
        tail=TailConstants(
            slowing=0.29,
            by_span=3.0,
            doubt=4.0,
            after_2=3.38,
            after_3=1.16,
            after_5=0.38,
            after_10=0.18,
            full_pace=0.45,
            pace_error=0.26,
            further_error=0.36,
            pace_noise=0.08,
            open_error=0.3,
            systemic=0.05,
            correlation=0.76,
        ),
        tail_pull=Pull(always=0.0, loss_ratio=-3.0, recent_level=-1.07, empty=0.29, no_premium=0.0),
    ),
    "incurred": Constants(
        within=WithinConstants(
            noise=0.88,
            disagreement=2.06,
            systemic=0.19,
            few_moves=1.83,
            empty=0.83,
            uneven=1.45,
            unseen_claims=0.15,
            stray_claim=1.5,
            skew=0.58,
        ),
        within_pull=Pull(
            always=0.02, loss_ratio=-1.97, recent_level=-1.24, empty=0.02, no_premium=0.38
        ),
        tail=TailConstants(
            slowing=0.15,
            by_span=0.92,
            doubt=4.0,
            after_2=1.08,
            after_3=1.04,
            after_5=0.24,
            after_10=0.68,
            full_pace=0.01,
            pace_error=1.46,
            further_error=0.0,
            pace_noise=0.0,
            open_error=0.3,
            systemic=0.05,
            correlation=0.19,
        ),
        tail_pull=Pull(
            always=0.15, loss_ratio=-2.49, recent_level=-1.53, empty=0.0, no_premium=0.07
        ),
    ),
}
NEW_LINE = {
    "paid and incurred": NewLineConstants(undeveloped=0.34, scale=0.42, skew=0.8),
    "paid": NewLineConstants(undeveloped=0.61, scale=0.48, skew=0.8),
    "incurred": NewLineConstants(undeveloped=0.29, scale=0.89, skew=0.8),
}
