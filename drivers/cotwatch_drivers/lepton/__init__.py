"""FLIR's Lepton 2.x and 3.x thermal cameras: video over SPI (VoSPI), control over I²C (CCI)."""
