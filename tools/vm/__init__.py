"""`tools/vm-check`: the installer, the service and the drivers on a real Arm kernel, under QEMU."""
