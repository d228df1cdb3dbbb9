"""Proposals that are fitted to a target, or chosen for an estimand."""
