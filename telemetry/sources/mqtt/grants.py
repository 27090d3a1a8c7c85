"""What a broker grants of what we ask, as its CONNACK and SUBACKs say."""

from dataclasses import dataclass, field
from typing import Any

from paho.mqtt.reasoncodes import ReasonCode

from pumptwin.engine.wording import listed

SESSION_EXPIRY_S = 30 * 86400
FILTERS_AT_ONCE, MOST_FILTERS = 8, 50
"""What AWS IoT Core takes in one packet, and on one connection."""


@dataclass
class Grants:
    """Those of one connection. MQTT 3 has no `properties`, and is taken to grant all."""

    properties: Any = None
    granted: list[str] = field(default_factory=list)
    at_qos_0: list[str] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)
    """With the broker's reason."""

    def get(self, name: str, default: int) -> int:
        """A property of CONNACK."""
        return int(getattr(self.properties, name, default))

    def take(self, filters: list[str], codes: list[ReasonCode]) -> None:
        """The answer to a SUBSCRIBE."""
        for topic, code in zip(filters, codes, strict=False):
            if code.is_failure:
                self.refused[topic] = str(code)
            else:
                self.granted.append(topic)
                self.at_qos_0 += [topic] * (code.value == 0)

    def status(self) -> dict[str, str]:
        """The subscriber's state, and in words what was not granted."""
        expiry_s, faults = self.get("SessionExpiryInterval", SESSION_EXPIRY_S), []
        if self.refused:
            why = next(iter(self.refused.values()))
            faults.append(
                f"it refuses {listed(self.refused, 'and', 5)} ({why}), so nothing comes there"
            )
        if self.at_qos_0:
            topics = listed(self.at_qos_0, "and", 5)
            faults.append(f"it does not grant QoS 1 on {topics}, so an outage loses readings")
        if not expiry_s:
            faults.append("it keeps no session, so an outage loses readings")
        all_refused = self.refused and not self.granted
        state = "refused" if all_refused else "limited" if faults else "connected"
        if 0 < expiry_s < SESSION_EXPIRY_S:
            faults.append(f"it keeps messages for an outage of up to {expiry_s / 3600:.3g} h")
        return {"state": state, "detail": "; ".join(faults)}
