"""Sample gradients, and come nearer to the wall wherever extrapolating to it shows a bias."""

import warnings

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.errors import AccuracyWarning
from robinmc.estimation.tally import Tally
from robinmc.pde.bodies import Body
from robinmc.pde.job import Setting
from robinmc.pde.sampler import Sampler
from robinmc.pde.stencils import Stencil, make_stencil, smoothness

_ROUNDS = 4
_FEWEST_TO_JUDGE = 64
# As a share of the gradient. The layer's own bias is larger, and a shorter step leaves it.
_NEGLIGIBLE = 1e-3


class Gradients:
    """The gradients at some points. They can be read at any moment."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.value, self.stderr = np.full(shape, np.nan), np.full(shape, np.inf)

    def run(
        self,
        sampler: Sampler,
        body: Body,
        setting: Setting,
        starts: Floats,
        known: Floats,
        samples: Ints,
    ) -> None:
        """`known` is the control's gradient, and `samples` how many each point is to have."""
        rows: Ints = np.arange(len(starts))
        steps: Floats = np.full(len(starts), np.inf)
        geometry = smoothness(sampler.job, body)
        for _ in range(_ROUNDS):
            stencil = make_stencil(sampler.job, body, geometry, starts[rows], steps)
            tally = Tally.empty(*stencil.centres.shape)
            try:
                _sample(sampler, setting, stencil, tally, samples[rows])
            finally:
                rest, stderr = stencil.combine(tally, stencil.weights)
                found = np.isfinite(stderr).all(axis=1)
                self.value[rows[found]] = (known[rows] + rest)[found]
                self.stderr[rows[found]] = np.maximum(stderr[found], 1e-12 * np.abs(known).max())
            bias, doubt = stencil.combine(tally, stencil.bias_weights)
            least = _NEGLIGIBLE * np.linalg.norm(self.value[rows], axis=1, keepdims=True)
            biased = (np.abs(bias) > np.maximum(3 * doubt, least)).any(axis=1)
            biased &= samples[rows] >= _FEWEST_TO_JUDGE
            if not biased.any():
                return
            # Halving the step quarters the bias and doubles the noise.
            excess = np.abs(bias[biased]) / np.maximum(self.stderr[rows[biased]], least[biased])
            halvings = np.clip(np.ceil(np.log2(2 * excess.max(axis=1)) / 3), 1, 3)
            rows, steps = rows[biased], stencil.steps[biased] / 2**halvings
            if sampler.account.out_of_time:
                break
        warnings.warn(
            f"at {len(rows)} of the points the gradient changes too quickly towards the wall to be"
            " resolved, so its error may exceed gradient_stderr. It is infinite at a re-entrant"
            " corner and at the border of a patch",
            AccuracyWarning,
            stacklevel=4,
        )


def _sample(
    sampler: Sampler, setting: Setting, stencil: Stencil, tally: Tally, samples: Ints
) -> None:
    wanted = np.maximum(stencil.shares * samples[stencil.owners], 2).astype(np.int64)
    wanted[stencil.radii == 0] = 0  # a tip too sharp for any ball: its gradient stays NaN
    sampler.on_chunk = lambda: sampler.account.runner.report(tally.counts.sum(), wanted.sum())
    sampler.extend(tally, np.arange(len(wanted)), wanted, setting, stencil.centres, stencil.radii)
