"""What speaks for a QRS candidate `c` being a beat, in log odds, given the detector's state `s`.

The weights are one set for all recordings; docs/validation.md says how they were chosen.
"""

import math
from typing import Any

import numpy as np

from .stage import clip, kernel

REFRACTORY_S = 0.2
LONGEST_INTERVAL_S = 4.0

_PRIOR = 3.0
_PER_LOG_CONTRAST = 3.0
_PER_LOG_SHORTFALL = 4.0
_ODD_SHAPE_IN_QUIET = 2.5
_ODD_SHAPE_IN_NOISE = 8.5
_SHAPE_FORGIVEN_IN_HISS = 0.7
_MASKING_S = 0.42
_PER_LOG_MASKING = 5.0
_PER_LOG_BLUNTNESS = 15.0
_PER_LOG_EARLY = 4.0
_PER_LOG_LATE = 2.5


@kernel
def own_evidence(s: Any, c: Any) -> float:
    """From the candidate's size and shape."""
    size = math.log(max(c.sharp / s.sharp_level, 0.9 * c.broad / s.broad_level))
    contrast = math.log(max(c.sharp_snr, c.broad_snr))
    # Muscles hiss, which blurs a shape and seldom fakes a beat. Movement rumbles, and does.
    hiss = clip((c.sharp / c.sharp_snr * c.broad_snr / c.broad - 0.5) / 0.3, 0.0, 1.0)
    # In a clean signal an odd shape is an ectopic beat, and any recent beat may vouch for it. In a
    # noisy one it is more likely noise, and only the typical shape counts.
    noisy = clip((1.6 - contrast) / 0.8, 0.0, 1.0)
    oddness = min(1 - c.likeness - noisy * (c.typical - c.likeness), 0.6)
    oddness *= 1 - _SHAPE_FORGIVEN_IN_HISS * hiss
    return float(
        _PRIOR
        + _PER_LOG_CONTRAST * (min(contrast, 3.0) - 1.5)
        + _PER_LOG_SHORTFALL * min(size + 0.2, 0.0)
        - (_ODD_SHAPE_IN_QUIET + noisy * (_ODD_SHAPE_IN_NOISE - _ODD_SHAPE_IN_QUIET)) * oddness
    )


@kernel
def link_evidence(s: Any, time_s: float, sharp: float, broad: float, c: Any) -> float:
    """From being the next beat after one at `time_s` of sizes `sharp` and `broad`."""
    interval_s = c.time_s - time_s
    if interval_s < REFRACTORY_S:
        return -np.inf
    evidence = 0.0
    if interval_s < _MASKING_S:
        # Of two close neighbours, a much weaker one is the other's T wave or P wave.
        nearness = min(1.0, (_MASKING_S - interval_s) / 0.1)
        mismatch = clip(abs(math.log(c.sharp / sharp)) - 0.6, 0.0, 1.0)
        # A T wave can be as tall as it likes, but it is far blunter than the complex before it.
        blunter = clip(math.log(sharp / broad * c.broad / c.sharp) - 1.0, 0.0, 0.6)
        evidence -= nearness * (_PER_LOG_MASKING * mismatch + _PER_LOG_BLUNTNESS * blunter)
    if s.rhythm_s > 0 and interval_s < LONGEST_INTERVAL_S:
        # The steadier the rhythm has been, the more it is worth to be on time.
        deviation, width = math.log(interval_s / s.rhythm_s), 0.04 + 2 * s.spread
        evidence += math.log(1 + 0.5 / width * math.exp(-0.5 * (deviation / width) ** 2))
        evidence -= _PER_LOG_EARLY * clip(-deviation - 0.3, 0.0, 1.0)
        evidence -= _PER_LOG_LATE * clip(deviation - 0.4, 0.0, 1.0)
    return evidence
