"""The credentials for a broker, and a plain message for each way in which connecting can fail."""

import os
import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Self

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from cotwatch.config.mqtt import Mqtt
from cotwatch.errors import CotwatchError
from cotwatch.outputs.mqtt.wire import Address, Packet

_BAD_LOGIN = (0x86, 0x87)  # MQTT 5's reason codes, to which paho translates the older ones


class Login(NamedTuple):
    """It holds no secret. Its files are read at each connection, so they can be renewed at any time."""

    address: Address
    mqtt: Mqtt = Mqtt()
    """For the user name, the password's file and TLS."""
    client_id: str = ""

    def client(self, will: Packet | None, *, version_5: bool) -> paho.Client:
        protocol = MQTTProtocolVersion.MQTTv5 if version_5 else MQTTProtocolVersion.MQTTv311
        client = paho.Client(
            CallbackAPIVersion.VERSION2, self.client_id, protocol=protocol, reconnect_on_failure=False
        )
        if will:
            client.will_set(will.topic, will.text, will.qos, will.retain)
        if self.mqtt.username:
            client.username_pw_set(self.mqtt.username, self._password())
        if self.mqtt.tls:
            client.tls_set_context(self._context())
        return client

    def anonymous(self) -> Self:
        return self._replace(mqtt=self.mqtt.model_copy(update={"username": None}), client_id="")

    def unreached(self, error: OSError | UnicodeError) -> CotwatchError:
        if isinstance(error, ssl.SSLCertVerificationError):
            return self.failure(
                f"has an untrusted certificate ({error.verify_message}); check `ca_file` and `host`"
            )
        if isinstance(error, ssl.SSLError | ConnectionResetError):
            return self.failure("broke off the TLS handshake; check `port` and the client's certificate")
        return self.failure(
            f"cannot be reached ({getattr(error, 'strerror', None) or error}); start it, or check its address"
        )

    def refused(self, code: ReasonCode) -> CotwatchError:
        if code.value in _BAD_LOGIN:
            return self.failure("refused the login; check the user name and password")
        return self.failure(f"refused the request ({code})")

    def forbidden(self, reasons: Mapping[str, str]) -> CotwatchError:
        """`reasons` has the broker's own for each topic that it refused."""
        (topic, reason), *others = reasons.items()
        what = f"{topic}{f' and {len(others)} more' * bool(others)} ({reason.lower()})"
        who = f"the user {self.mqtt.username}" if self.mqtt.username else "this client"
        return self.failure(f"refuses {what}; allow it for {who} in the broker's ACL")

    def unanswered(self) -> CotwatchError:
        wanted = "a client certificate" if self.mqtt.tls else "TLS"
        return self.failure(f"did not answer; does it want {wanted}?")

    def failure(self, what: str) -> CotwatchError:
        return CotwatchError(f"the broker at {self.address} {what}")

    def _password(self) -> str | None:
        path = self.mqtt.password_file
        if credential := self.mqtt.password_credential:
            path = str(Path(os.environ.get("CREDENTIALS_DIRECTORY", "/etc/credstore"), credential))
        if path is None:
            return None
        try:
            return Path(path).read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", "it is not UTF-8")  # a decoding error would quote the password
            raise CotwatchError(f"the password file {path} cannot be read ({cause})") from None

    def _context(self) -> ssl.SSLContext:
        mqtt = self.mqtt
        try:
            context = ssl.create_default_context(cafile=mqtt.ca_file)
            # Python 3.13 turns this on, and then refuses an authority made by mosquitto-tls(7)'s recipe for
            # its missing key usage. The chain, its dates and the broker's name are verified all the same.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
            if mqtt.cert_file:
                context.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")  # or it would ask for one
        except OSError as error:
            files = ", ".join(filter(None, (mqtt.ca_file, mqtt.cert_file, mqtt.key_file)))
            raise CotwatchError(f"one of {files} is missing, locked or not PEM ({error.strerror})") from error
        return context


def login_of(mqtt: Mqtt | None, address: Address | None = None) -> Login:
    """`address` takes the place of the table's."""
    mqtt = mqtt or Mqtt()
    return Login(address or Address(mqtt.host, mqtt.port_in_force), mqtt)
