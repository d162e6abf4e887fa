"""What a source hands over."""

from dataclasses import dataclass

from tailwatch.prices.files import Reading


@dataclass(frozen=True)
class Delivery:
    """One file or reply: where it came from (without secrets), the hash of its bytes, and its prices."""

    origin: str
    sha256: str
    reading: Reading
