"""What every growth law gives: ln rate = ln C + m ln_drive + ln_rest."""

from typing import NamedTuple

import numpy as np


class LawTerms(NamedTuple):
    """Finite everywhere; where `grows` is false the other two mean nothing."""

    ln_drive: np.ndarray
    ln_rest: np.ndarray | float
    grows: np.ndarray | bool
