"""Pricing across many risks and many priors."""
