"""The keys of `cotwatch watch`: choosing a bed, acting on it, and the questions and answers at the foot."""

import math
import threading

from rich.text import Text

from cotwatch.outputs.mqtt.commands import LONGEST_MARK
from cotwatch.outputs.mqtt.login import Login
from cotwatch.schema.messages import Priority
from cotwatch.ward.actions import ActionName, Answer, Offer, offers, perform
from cotwatch.ward.model import WARD, Ward
from cotwatch.ward.overview import Overview, Tile

_KEYS: dict[ActionName, str] = {
    "pause": "p",
    "resume": "r",
    "standby": "s",
    "mark": "m",
    "new_patient": "n",
    "retire": "x",
}
_MOVES = {"\x1b[A": -1, "\x1bOA": -1, "k": -1, "\x1b[B": 1, "\x1bOB": 1, "j": 1}
_ESCAPE, _ENTER, _BACKSPACE = "\x1b", ("\r", "\n"), ("\x7f", "\b")
_CHOICE_S = 30.0  # after the last key, the cursor goes back to the most urgent bed
_ANSWER_S = 15.0
_SETTLE_S = 1.0  # a bed that has just come under the cursor must not take the key meant for another


class WardKeys:
    """A key acts on what was last drawn, so that it cannot acknowledge an alarm which nobody has seen."""

    def __init__(self, ward: Ward, login: Login, by: str | None = None) -> None:
        self._ward, self._login, self._by = ward, login, by
        self._shown: Overview | None = None
        self._tile: Tile | None = None
        self._offers: list[Offer] = []
        self._choice: str | None = None
        self._asking: tuple[str, Offer] | None = None
        self._typed = ""
        self._answer: Answer | None = None
        self._pressed_at = self._answered_at = 0.0
        self._jumped_at = -math.inf

    @property
    def has_chosen(self) -> bool:
        return self._choice is not None

    @property
    def sound(self) -> Priority | None:
        return self._shown.sound if self._shown else None

    def show(self, shown: Overview) -> Tile | None:
        """Takes what is about to be drawn, and gives the bed that keys act on."""
        now_s = self._ward.clock()
        if now_s - self._pressed_at > _CHOICE_S and not self._asking:
            self._choice = None
        if now_s - self._answered_at > _ANSWER_S:
            self._answer = None
        tiles = [tile for tile in shown.tiles if tile.bed == self._choice] or shown.tiles
        if tiles and self._tile and tiles[0].bed != self._tile.bed:
            self._jumped_at = now_s
        self._shown, self._tile = shown, next(iter(tiles), None)
        self._offers = offers(self._ward, self._ward.beds[self._tile.bed], now_s) if self._tile else []
        return self._tile

    def lines(self) -> list[Text]:
        if self._asking:
            offer = self._asking[1]
            how = f"{self._typed}▏ Enter sends, Esc cancels" if offer.action == "mark" else "y confirms"
            return [Text(line, "bold") for line in offer.question] + [Text(how, "reverse")]
        keys = [
            "↑↓",
            *["a Acknowledge"] * bool(self._unacknowledged()),
            *(f"{_KEYS[offer.action]} {offer.label}" for offer in self._offers),
            "q Quit",
        ]
        ok, text = self._answer or (True, "")
        return [Text(text, "bold" if ok else "bold white on red"), Text("  ".join(keys), "dim")]

    def press(self, key: str) -> bool:
        """False for the key that quits."""
        self._pressed_at = self._ward.clock()
        if self._asking:
            self._reply(key, *self._asking)
        elif key == "q":
            return False
        elif key in ("a", _KEYS["pause"]) and self._pressed_at - self._jumped_at < _SETTLE_S:
            self._jumped_at = self._pressed_at  # a key that is held down never gets through
            self._tell(
                Answer(False, "Not sent: the cursor has just moved to another bed. Look, then press again")
            )
        elif key == "a":
            self._send([(bed, "ack", alarm) for bed, alarm in self._unacknowledged()])
        elif key == _ESCAPE:
            self._choice = None
        elif self._tile and self._shown and key in _MOVES:
            tiles = self._shown.tiles
            self._tile = tiles[(tiles.index(self._tile) + _MOVES[key]) % len(tiles)]
            self._choice, self._offers, self._jumped_at = self._tile.bed, [], -math.inf
        elif self._tile and (offer := next((o for o in self._offers if _KEYS[o.action] == key), None)):
            if offer.question:
                self._asking, self._typed = (self._tile.bed, offer), ""
            else:
                self._send([(self._tile.bed, offer.action, None)])
        return True

    def _unacknowledged(self) -> list[tuple[str, str]]:
        """The chosen bed's alarms, and the ward's own."""
        own = [line for line in self._shown.alarms if line.beds == (WARD,)] if self._shown else []
        lines = [*own, *(self._tile.alarms if self._tile else ())]
        return [(line.beds[0], line.name) for line in lines if line.awaits_acknowledgement]

    def _reply(self, key: str, bed: str, offer: Offer) -> None:
        if offer.action != "mark":
            self._asking = None
            if key == "y":
                self._send([(bed, offer.action, None)])
        elif key in (*_ENTER, _ESCAPE):
            self._asking = None
            if key != _ESCAPE:
                self._send([(bed, "mark", None)], self._typed)
        elif key in _BACKSPACE:
            self._typed = self._typed[:-1]
        elif key.isprintable():
            self._typed = (self._typed + key)[:LONGEST_MARK]

    def _send(self, orders: list[tuple[str, ActionName, str | None]], text: str | None = None) -> None:
        def send() -> None:
            answers = [
                perform(self._ward, self._login, bed, action, alarm=alarm, text=text, by=self._by)
                for bed, action, alarm in orders
            ]
            self._tell(Answer(all(each.ok for each in answers), "; ".join(each.text for each in answers)))

        if orders:
            self._tell(Answer(True, "Waiting for the answer…"))
            threading.Thread(target=send, name="command", daemon=True).start()

    def _tell(self, answer: Answer) -> None:
        self._answered_at, self._answer = self._ward.clock(), answer
