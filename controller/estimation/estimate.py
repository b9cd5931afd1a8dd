"""What the filter hands to the tracker and the planners."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from plants.model import Array


@dataclass(frozen=True, slots=True)
class Estimate:
    """The plant at one sample, in terms of its coarse model."""

    x: Array
    u: Array
    """Where the actuators are."""
    d: Array
    """Measured inputs, estimated unknowns and observed latches."""
    outputs: Array
    drift: Array
    """Recent mean of what the measurements added to `dx/dt`: the model's own error."""
    bias: Array
    """Recent mean of measurement minus output, or zero where there is no sensor."""
    x_change: Array
    """Since the sample before."""
    u_held: Array
    """Mean of the commands applied since the sample before."""
    d_change: Array
    """`d` now, less its mean since the sample before."""
    outliers: Mapping[str, int]
    """Sensors that disagree with the model, and for how many samples they have."""
    store_correction: float = 0.0
    """The most that this sample's measurements moved any store's temperature, in K."""
    layer_correction: float = 0.0
    """The same for any one state that holds a fair share of the largest store's heat."""
    elapsed_s: float = 0.0
    """For which the filter has followed the plant since the sample before; zero after a gap."""
    unknown_means: Mapping[str, float] = field(default_factory=dict)
    """Over `elapsed_s`, in the light of this sample's measurements."""
    unknown_doubts: Mapping[str, float] = field(default_factory=dict)
    """The standard deviation of each unknown's estimate."""
