"""Turn Datalog proofs under rewritten rules into proofs under the original ones."""
