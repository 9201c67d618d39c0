"""The `tree`, `graph` and `ograph` files of CertifyingDatalog, a checker that is verified in Lean."""
