"""The names of OneSided's modes and efforts. It imports no NumPy, so `--help` stays quick."""

from typing import Literal, get_args

Mode = Literal["boosted", "block", "exact"]
MODES: tuple[Mode, ...] = get_args(Mode)
Effort = Literal["normal", "high"]
EFFORTS: tuple[Effort, ...] = get_args(Effort)
