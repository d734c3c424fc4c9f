"""Tables of coverage and cost for each kind of case, so that a bad kind cannot hide in the mean."""

from collections import Counter
from collections.abc import Sequence

from .trial import Trial

LEAST_COVERAGE, LEAST_COVERAGE_OF_A_KIND, WORST_MISS = 0.94, 0.88, 2.5
APART = ("blurred", "no answer", "failed")
COLUMNS = ("kind", "cases", "covered", "worst miss", "reached tol", *APART, "most steps", "most s")
LEGEND = """\
"Covered" is the share of the judged results that are within `error` of the truth, and a miss is in
units of `error`. Counted apart are those whose truth is too blurred to judge them, those with no
finite `error`, and those that failed or stalled. Times are CPU seconds. Seeds are in brackets."""


def judged(trials: Sequence[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.verdict not in APART]


def coverage(trials: Sequence[Trial]) -> float | None:
    verdicts = [trial.verdict for trial in judged(trials)]
    return verdicts.count("covered") / len(verdicts) if verdicts else None


def by_kind(trials: Sequence[Trial]) -> dict[str, list[Trial]]:
    groups: dict[str, list[Trial]] = {}
    for trial in trials:
        # A run that was cut short has a wide `error`, which hides the bias that others show.
        end = "reached tol" if trial.error <= trial.tol else "short of tol"
        for axis, kind in (trial.kinds | {"end": end}).items():
            groups.setdefault(f"{axis}: {kind}", []).append(trial)
    return {"all": list(trials)} | dict(sorted(groups.items()))


def shortfalls(trials: Sequence[Trial]) -> list[str]:
    """The targets that these results do not meet."""
    found = []
    for name, group in by_kind(trials).items():
        share, least = coverage(group), LEAST_COVERAGE_OF_A_KIND
        least = LEAST_COVERAGE if name == "all" else least
        if share is None:
            found.append(f"{name}: no result could be judged")
        elif share < least:
            found.append(f"{name}: {share:.1%} covered, under {least:.0%}")
    far = [trial for trial in judged(trials) if trial.miss > WORST_MISS]
    found += [f"seed {trial.seed}: off by {trial.miss:.3g} times `error`" for trial in far]
    return found + [f"seed {trial.seed}: {trial.failure}" for trial in trials if trial.failure]


def _row(name: str, trials: Sequence[Trial]) -> list[object]:
    def most(among: Sequence[Trial], figure: str) -> str:
        top = max(among, key=lambda trial: getattr(trial, figure), default=None)
        return "" if top is None else f"{getattr(top, figure):.3g} [{top.seed}]"

    share, verdicts = coverage(trials), Counter(trial.verdict for trial in trials)
    return [
        name,
        len(trials),
        "" if share is None else f"{share:.1%} of {len(judged(trials))}",
        most(judged(trials), "miss"),
        sum(trial.error <= trial.tol for trial in trials),
        *(verdicts[verdict] for verdict in APART),
        most(trials, "steps"),
        most(trials, "seconds"),
    ]


def line(trial: Trial) -> str:
    result = trial.failure or (
        f"{trial.value:.8g} ± {trial.error:.2g}, true {trial.truth:.8g} ± {trial.uncertainty:.1g},"
        f" miss {trial.miss:.3g}, tol {trial.tol:.2g}, {trial.steps:.2g} steps"
    )
    kinds = "; ".join(trial.kinds.values())
    return f"[{trial.seed}] {trial.verdict}: {result}, {trial.seconds:.1f} s ({kinds})"


def report(trials: Sequence[Trial]) -> str:
    rows = [COLUMNS, ["---"] * len(COLUMNS), *(_row(*group) for group in by_kind(trials).items())]
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    lines = ["| " + " | ".join(map(str.ljust, map(str, row), widths)) + " |" for row in rows]
    missed = [trial for trial in trials if trial.verdict == "missed"]
    lists = {
        "Misses": map(line, sorted(missed, key=lambda trial: -trial.miss)),
        "Slowest": map(line, sorted(trials, key=lambda trial: -trial.seconds)[:5]),
        "Targets not met": shortfalls(trials),
    }
    lines += ["", LEGEND]
    for title, entries in lists.items():
        lines += ["", f"{title}:", *([f"- {entry}" for entry in entries] or ["- none"])]
    return "\n".join(lines)
