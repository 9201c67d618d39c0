"""What `derive` writes: the spec of a homomorphism, or a database on which two programs differ."""
