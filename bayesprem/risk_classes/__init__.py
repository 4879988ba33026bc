"""A portfolio of risk classes with known sums at risk (Hürlimann 1993)."""

from bayesprem.risk_classes.model import RiskClasses

__all__ = ["RiskClasses"]
