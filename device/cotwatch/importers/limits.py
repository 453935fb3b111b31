"""What no real recording exceeds. Past these a file is refused, before memory or time is spent on it."""

LARGEST_FRAME_PIXELS = 8192 * 4320  # 8K
LARGEST_FRAME_BYTES = 3 * LARGEST_FRAME_PIXELS
FFMPEG_LIMITS = {"max_pixels": str(LARGEST_FRAME_PIXELS)}
"""For `av.open` as well as for the decoder, since opening a file already decodes a frame."""
MOST_FRAMES_PER_S = 50_000  # a sound card's
MOST_COLUMNS = 1000
LONGEST_LINE = 100_000
LONGEST_GAP_S = 24 * 3600.0
"""A longer jump is a broken clock, and replaying it would give a message for each second."""
SLOWEST_STEP_S = 1.0
"""Samples this far apart cannot show a breath."""
