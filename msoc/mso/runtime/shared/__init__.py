"""Specs of dimension 1 on a DAG, without unfolding it."""
