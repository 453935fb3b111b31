"""Keeps a decoder's damaged pictures from the analysis."""

import av


class DamageFilter:
    """Leaves a gap from a damaged frame to the next key frame.

    Those between inherit the damage, unmarked. It comes and goes like a movement, and would hide a pause.
    """

    def __init__(self) -> None:
        self.left_out = 0
        self._awaits_key_frame = False

    def passes(self, frame: av.VideoFrame) -> bool:
        self._awaits_key_frame = frame.is_corrupt or (self._awaits_key_frame and not frame.key_frame)
        self.left_out += self._awaits_key_frame
        return not self._awaits_key_frame

    def decode(self, packet: "av.Packet[av.VideoStream]") -> list[av.VideoFrame]:
        try:
            return list(filter(self.passes, packet.decode()))
        except av.InvalidDataError:
            self._awaits_key_frame, self.left_out = True, self.left_out + 1
            return []
