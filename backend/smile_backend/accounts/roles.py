"""The roles. Each may do all that the one before it may."""

from enum import StrEnum


class Role(StrEnum):
    CLINICIAN = "clinician"
    ML = "ml"
    ADMIN = "admin"

    def includes(self, other: "Role") -> bool:
        order = list(Role)
        return order.index(self) >= order.index(other)
