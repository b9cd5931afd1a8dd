"""The `[alarms]` table of a plant file."""

from typing import Literal

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, SecretStr, field_validator

from plants.settings import Settings


class AlarmSettings(Settings):
    offline_delay_s: NonNegativeFloat = 10.0
    """that the PLC may be out of reach, or refuse commands, before an alarm"""
    fallback_delay_s: NonNegativeFloat = 300.0
    """that the rules may stand in for the optimiser before an alarm"""
    comfort_delay_s: NonNegativeFloat = 900.0
    """that a comfort limit may be broken before an alarm"""
    wear_share: PositiveFloat = 0.1
    """of its reference by which an estimate, such as a collector's gain, may drift"""
    wear_reference_days: PositiveInt = 7
    """whose median is that reference, from the first start or a reset of the alarm"""
    wear_days: PositiveInt = 5
    """whose median is compared with it"""
    webhook: SecretStr | None = None
    """The URL to which new alarms are posted."""
    webhook_priority: Literal["critical", "high", "medium", "low"] = "low"
    """the least that is posted, if you add webhook = "URL" to this table"""

    @field_validator("webhook")
    @classmethod
    def _is_a_web_address(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is None:
            return None
        import httpx  # slow to import, and most plant files have no webhook

        try:
            url = httpx.URL(secret.get_secret_value())
            valid = url.scheme in ("http", "https") and url.host and 0 < (url.port or 1) < 65536
        except (httpx.InvalidURL, ValueError):
            valid = False
        if not valid:
            raise ValueError("give a whole URL that begins with http:// or https://")
        return secret
