"""Whether two pictures show the same things, though perhaps in other places.

A body that moves changes many pixels but hardly their histogram, and the same holds for its edges. A cover, a
hand or an emptied bed changes the histograms too.
"""

import numpy as np

from cotwatch.core.dsp.arrays import Floats, Mask
from cotwatch.core.dsp.picture import edge_heights
from cotwatch.core.scene.scene import Calibration

_HISTOGRAM_SHARE = 0.2  # of the variance of a change, when things have only moved


def same_contents(before: Floats, after: Floats, calibration: Calibration, cells: Mask, slack: float) -> bool:
    """Compares `cells` only. `slack` is the norm of a change that is always allowed, such as a breath's."""
    edges_before, edges_after = (
        edge_heights(each.reshape(calibration.shape)).ravel() for each in (before, after)
    )
    allowed = (slack / calibration.cell_px) ** 2 / np.count_nonzero(cells)
    return all(
        float(np.var(np.sort(new) - np.sort(old))) <= _HISTOGRAM_SHARE * float(np.var(new - old)) + allowed
        for old, new in ((before[cells], after[cells]), (edges_before[cells], edges_after[cells]))
    )
