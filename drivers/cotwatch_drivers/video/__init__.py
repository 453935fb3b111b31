"""What all cameras that are read through FFmpeg share: decoding, timing and scaling."""
