"""Terms, rules, programs and built-ins, as Nemo and Soufflé write them."""
