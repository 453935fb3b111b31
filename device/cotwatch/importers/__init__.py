"""Reads other programs' files as streams of timed frames. No file is ever loaded whole."""
