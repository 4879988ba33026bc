"""The loss of a portfolio of risk classes with known sums at risk (Hürlimann 1993)."""
