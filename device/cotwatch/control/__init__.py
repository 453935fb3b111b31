"""The local socket, through which `status`, `aim`, `doctor` and `record` reach a running daemon."""
