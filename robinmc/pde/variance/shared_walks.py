"""Decide whether the points of a field share their walks, and in cells of what size."""

from dataclasses import replace

import numpy as np

from robinmc.arrays import Floats
from robinmc.estimation.account import Outcome
from robinmc.estimation.tally import Tally
from robinmc.geometry.probes import clearances
from robinmc.pde.guide.guide import guess
from robinmc.pde.scoring.job import Chunk, Job, Setting, fresh_walkers, outcome
from robinmc.pde.scoring.merging import Merging, plan_tails
from robinmc.pde.scoring.sampler import Sampler
from robinmc.pde.survey.bodies import Body
from robinmc.walk.walker import MERGED

# Below these, sharing gains nothing.
_FEWEST_POINTS, _FEWEST_STEPS = 200, 40
_SMALLEST_GROUP, _LARGEST_GROUP = 6, 64
_SAMPLES_AIMED_AT = 20
_PILOT_POINTS, _PILOT_WALKERS = 32, 16
# Larger cells are shared by more walkers, but a walker takes longer to find room for one.
_CELL_OF_CLEARANCE = 0.8


def shared_setting(
    sampler: Sampler, body: Body, setting: Setting, starts: Floats, tol: float
) -> Setting:
    """The setting in which walkers merge, or `setting` where they cannot or it would not pay."""
    count, dim = starts.shape
    # With an end time, the rest of a walk depends on when it merges as well as on where.
    timed = setting.end_time < np.inf
    if timed or dim > 3 or count < _FEWEST_POINTS or sampler.steps_per_walk < _FEWEST_STEPS:
        return setting
    side = _CELL_OF_CLEARANCE * float(np.median(clearances(sampler.job.plan()[1], starts)))
    if body.decay > 0:
        side = min(side, 0.5 / np.sqrt(body.decay))
    if side < 1e-4 * body.radius:  # most points are on a wall
        return setting

    pilot, rows = Tally.empty(_PILOT_POINTS), np.arange(_PILOT_POINTS)
    picked = np.random.default_rng(0).choice(starts, _PILOT_POINTS, replace=False)
    sampler.extend(pilot, rows, np.full(_PILOT_POINTS, _PILOT_WALKERS), setting, picked)
    # Noise and the check of the bias together take about 2.5 standard errors of `tol`.
    needed = pilot.variances.mean() * (2.5 / tol) ** 2
    group = int(np.clip(needed / _SAMPLES_AIMED_AT, _SMALLEST_GROUP, _LARGEST_GROUP))
    return replace(setting, merging=Merging(side, group, sampler.steps_per_walk))


def tally_groups(job: Job, chunk: Chunk) -> Outcome:
    """The task of walking a group for each sample until it merges, and then the shared tails."""
    merging, generator = chunk.setting.merging, chunk.generator()
    assert merging is not None
    group, (starts, labels, numbers) = merging.group, chunk.samples()
    numbers = (group * numbers[:, None] + np.arange(group)).ravel()
    walkers = fresh_walkers(chunk.key, np.repeat(labels, group), numbers)
    positions = np.repeat(starts, group, axis=0)
    scores = job.score(chunk.setting, walkers, positions)
    merged, others = np.flatnonzero(walkers["status"] == MERGED), walkers[:0]
    if len(merged):
        # The noise is least when the tails take a good part of the work.
        share = 0.5 * walkers["steps"].mean() / merging.whole_walk
        samples = merged // group
        rounds = (numbers[::group] // group - np.repeat(chunk.firsts, chunk.counts))[samples]
        tails = plan_tails(positions[merged], samples, rounds, merging.spacing, share, generator)
        key, order = generator.integers(2**64, dtype=np.uint64), np.arange(len(tails.starts))
        others = fresh_walkers(key, np.zeros_like(order), order)
        tail_starts = tails.starts.copy()
        rest = job.score(replace(chunk.setting, merging=None), others, tails.starts)
        if chunk.setting.guide:  # each merged walker has scored φ where it stopped
            rest -= guess(chunk.setting.guide, tail_starts)
        scores[merged] += walkers["weight"][merged] * tails.means(rest)
    means = scores.reshape(-1, group).mean(axis=1, keepdims=True)
    return outcome(Tally.of(means, chunk.counts), walkers, others)
