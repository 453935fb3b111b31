"""Reads recordings as streams of timed frames. No file is ever loaded whole."""
