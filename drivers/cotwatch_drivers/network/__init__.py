"""Network cameras, through RTSP."""
