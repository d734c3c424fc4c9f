"""Running means and variances, whose memory does not grow with the samples."""

from dataclasses import dataclass

import numpy as np

from robinmc.arrays import Floats, Ints


@dataclass
class Tally:
    """For each row, the statistics of vector samples."""

    counts: Ints
    means: Floats
    """(row, component)."""
    squares: Floats
    """The sum of squared deviations from the mean."""

    @classmethod
    def empty(cls, rows: int, components: int = 1) -> "Tally":
        return cls(
            np.zeros(rows, np.int64), np.zeros((rows, components)), np.zeros((rows, components))
        )

    @classmethod
    def of(cls, samples: Floats, counts: Ints) -> "Tally":
        """The tally of samples that come row after row, at least one for each."""
        firsts = np.cumsum(counts) - counts
        means = np.add.reduceat(samples, firsts) / counts[:, None]
        return cls(
            counts, means, np.add.reduceat((samples - np.repeat(means, counts, 0)) ** 2, firsts)
        )

    def add(self, rows: Ints, other: "Tally") -> None:
        """Merge another tally into some rows, by the update of Chan, Golub and LeVeque."""
        before = self.counts[rows, None]
        share = other.counts[:, None] / (before + other.counts[:, None])
        change = other.means - self.means[rows]
        self.squares[rows] += other.squares + change**2 * before * share
        self.means[rows] += change * share
        self.counts[rows] += other.counts

    def move(self, rows: Ints, target: "Tally") -> None:
        """Replace some rows of `target` with ours, and empty ours."""
        for ours, theirs in zip(vars(self).values(), vars(target).values(), strict=True):
            theirs[rows] = ours[rows]
        self.clear(rows)

    def clear(self, rows: Ints) -> None:
        for column in vars(self).values():
            column[rows] = 0

    @property
    def variances(self) -> Floats:
        """Of one sample; infinite where there are fewer than two."""
        counts = self.counts[:, None]
        return np.where(counts > 1, self.squares / np.maximum(counts - 1, 1), np.inf)

    @property
    def stderr(self) -> Floats:
        return np.sqrt(self.variances / np.maximum(self.counts[:, None], 1))
