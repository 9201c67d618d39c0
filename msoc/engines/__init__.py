"""Running Nemo and Soufflé, to answer questions about their facts."""
