"""What a study's statistics can be asked for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StudyOptions:
    test_times_s: tuple[float, ...] = (0.0, 2.0, 4.0)
    test: str = "mann-whitney"
    fdr: bool = False
    bin_s: float = 1.0
    span: float = 2 / 3
    permutations: int = 2000
    seed: int = 0
    single_trials: bool = False
