"""Frames in, messages out: everything that decides. It has no clock, I/O or threads."""

import warnings

# Now and then OpenBLAS raises this flag for finite inputs and a right result (NumPy's issue 24067). Only the
# core's own matrix products are exempted: everyone else's, and all other invalid values, still warn.
warnings.filterwarnings("ignore", "invalid value encountered in matmul", module=r"cotwatch\.core\.")
