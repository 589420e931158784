"""Implements the baselines that the paper compares with: ACL, CLIQUE++, STAR++ and DiffEq."""
