"""The release. The package's metadata is taken from here."""

VERSION = "0.2.0"
